#pragma once

#include <cstdint>

#include "workloads/random.hpp"

namespace bench {

/// A thread's state in a workload that makes no random choices.
struct counting_worker {
  explicit counting_worker(unsigned thread) : index(thread) {}

  unsigned index;
  std::uint64_t operations = 0;
};

struct random_worker : counting_worker {
  explicit random_worker(unsigned thread) : counting_worker(thread), random(thread + 1) {}

  random_source random;
};

std::uint64_t operations_of(const auto& workers) {
  std::uint64_t total = 0;
  for (const counting_worker& each : workers) total += each.operations;
  return total;
}

}  // namespace bench
