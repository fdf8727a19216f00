#pragma once

#include <cstdint>
#include <span>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// One shared word, incremented: all sections collide.
class counter {
 public:
  static constexpr const char* name = "counter";
  static constexpr bool keyed = false;
  using worker = counting_worker;

  explicit counter(const settings& /*how*/) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    subject.write([this](auto& tx) { tx.store(count_, tx.load(count_) + 1); });
    ++self.operations;
  }

  void check(std::span<const worker> workers) const {
    check_equal("the counter", count_, operations_of(workers));
  }

 private:
  std::uint64_t count_ = 0;
};

}  // namespace bench
