#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// Each thread updates eight cache lines of its own: the threads share only the lock.
class apart {
 public:
  static constexpr const char* name = "apart";
  static constexpr bool keyed = false;
  using worker = counting_worker;

  explicit apart(const settings& how) : blocks_(how.all_threads()) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    subject.write([own = &blocks_[self.index]](auto& tx) {
      for (line& each : own->lines) {
        tx.store(each.count, tx.load(each.count) + 1);
      }
    });
    ++self.operations;
  }

  void check(std::span<const worker> workers) const {
    for (const worker& owner : workers) {
      for (const line& each : blocks_[owner.index].lines) {
        check_equal("a line's count", each.count, owner.operations);
      }
    }
  }

 private:
  struct alignas(cache_line) line {
    std::uint64_t count = 0;
  };

  struct alignas(separation) block {
    std::array<line, 8> lines{};
  };

  std::vector<block> blocks_;
};

}  // namespace bench
