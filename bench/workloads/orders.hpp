#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/churn.hpp"

namespace bench {

/// The order-number counter of "Architectural Semantics for Practical Transactional Memory",
/// section 7.1. Each section does about a microsecond of work on its thread's own data, and halfway
/// through takes a unique number from one shared counter.
///
/// A subject that has `nested(tx, body)` takes the number in a child section. It sets
/// `skips_numbers` if the child survives its parent's rollback.
class orders {
 public:
  static constexpr const char* name = "orders";
  static constexpr bool keyed = false;

  struct worker {
    explicit worker(unsigned thread) : index(thread) {}

    unsigned index;
    bool may_skip = false;
    std::uint64_t placed = 0;
    std::uint64_t sum_of_numbers = 0;
    std::uint64_t last_number = 0;
    std::uint64_t out_of_order = 0;
  };

  explicit orders(const settings& how) : books_(how.all_threads()) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    const std::uint64_t number = subject.write([&, own = &books_[self.index]](auto& tx) {
      const std::uint64_t placed = tx.load(own->placed) + 1;
      tx.store(own->placed, placed);
      tx.store(own->digest, churn(placed, half));
      const std::uint64_t taken = take_number(subject, tx);
      tx.store(own->digest, churn(tx.load(own->digest) + taken, half));
      return taken;
    });
    self.may_skip = requires { requires Subject::skips_numbers; };
    ++self.placed;
    self.sum_of_numbers += number;
    self.out_of_order += number <= self.last_number ? 1U : 0U;
    self.last_number = number;
  }

  void check(std::span<const worker> workers) const {
    std::uint64_t placed = 0;
    std::uint64_t sum = 0;
    bool may_skip = false;
    for (const worker& each : workers) {
      check_equal("a thread's count of orders", books_[each.index].placed, each.placed);
      check_equal("the count of numbers that did not rise", each.out_of_order, 0);
      placed += each.placed;
      sum += each.sum_of_numbers;
      may_skip |= each.may_skip;
    }
    check_that(last_number_ >= placed, "fewer numbers were given out than orders were placed");
    if (!may_skip) {
      check_equal("the last number", last_number_, placed);
      check_equal("twice the sum of the numbers", 2 * sum, placed * (placed + 1));
    }
  }

 private:
  static constexpr unsigned half = rounds_per_microsecond / 2;

  struct alignas(separation) book {
    std::uint64_t placed = 0;
    std::uint64_t digest = 0;
  };

  template <class Subject, class Handle>
  std::uint64_t take_number(Subject& subject, Handle& outer) {
    const auto take = [this](auto& tx) {
      const std::uint64_t number = tx.load(last_number_) + 1;
      tx.store(last_number_, number);
      return number;
    };
    if constexpr (requires { subject.nested(outer, take); }) {
      return subject.nested(outer, take);
    } else {
      return take(outer);
    }
  }

  std::vector<book> books_;
  alignas(separation) std::uint64_t last_number_ = 0;
};

}  // namespace bench
