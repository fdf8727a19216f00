#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/churn.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// Each thread updates one word of its own, with about a microsecond of arithmetic in the section.
class busy {
 public:
  static constexpr const char* name = "busy";
  static constexpr bool keyed = false;
  using worker = counting_worker;

  explicit busy(const settings& how) : slots_(how.all_threads()) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    // The arithmetic depends on the load and feeds the store, so it cannot leave the section.
    subject.write([own = &slots_[self.index]](auto& tx) {
      tx.store(own->word, with_digest((tx.load(own->word) >> digest_bits) + 1));
    });
    ++self.operations;
  }

  void check(std::span<const worker> workers) const {
    for (const worker& owner : workers) {
      check_equal("a thread's word", slots_[owner.index].word, with_digest(owner.operations));
    }
  }

 private:
  struct alignas(separation) slot {
    std::uint64_t word = 0;
  };

  std::vector<slot> slots_;
};

}  // namespace bench
