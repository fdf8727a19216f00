#pragma once

#include <span>
#include <vector>

namespace bench {

/// For a workload that is made of others: the workers of one of those.
template <class Worker, class Part>
std::vector<Part> parts_of(std::span<const Worker> workers, Part Worker::*part) {
  std::vector<Part> parts;
  parts.reserve(workers.size());
  for (const Worker& each : workers) {
    parts.push_back(each.*part);
  }
  return parts;
}

}  // namespace bench
