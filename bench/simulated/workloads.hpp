// Workloads whose sections compute, which the simulator has to be told of by sim::work.
#pragma once

#include <algorithm>
#include <array>

#include "harness/trial.hpp"
#include "simulated/throughput.hpp"
#include "workloads/random.hpp"

namespace bench {

/// Sections that each add 1 to a few of 512 cells, with 500 cycles of work after each. One section
/// in eight visits 12 cells, and the rest visit 2. Every fourth CPU is urgent.
class mixed_sizes {
 public:
  struct tally {
    std::uint64_t sections = 0;
    std::uint64_t restarts = 0;

    void add(std::uint64_t attempts) { ++sections, restarts += attempts - 1; }
    [[nodiscard]] double restarts_each() const {
      return static_cast<double>(restarts) / static_cast<double>(sections);
    }
  };

  template <class Lock>
  void step(Lock& lock, unsigned cpu, random_source& random) {
    const bool is_urgent = cpu % 4 == 0;
    const txsync::priority_scope priority(is_urgent ? 1 : 0);
    const unsigned size = random.below(8) == 0 ? 12 : 2;
    const random_source start = random;
    std::uint64_t attempts = 0;
    lock.atomically([&](auto& tx) {
      ++attempts;
      random = start;
      for (unsigned done = 0; done < size; ++done) {
        std::uint64_t& count = cells_[random.below(cell_count)].count;
        tx.store(count, tx.load(count) + 1);
        sim::work(500);
      }
    });
    added_ += size;
    all.add(attempts);
    if (is_urgent) urgent.add(attempts);
  }

  void check() const {
    std::uint64_t sum = 0;
    for (const cell& each : cells_) sum += each.count;
    check_equal("the sum of the cells", sum, added_);
  }

  tally all, urgent;

 private:
  static constexpr std::uint32_t cell_count = 512;
  struct alignas(cache_line) cell {
    std::uint64_t count = 0;
  };

  std::array<cell, cell_count> cells_{};
  std::uint64_t added_ = 0;
};

enum class nesting { flat, closed, open };

/// The order numbers of "Architectural Semantics for Practical Transactional Memory", section 7.1.
/// A section does 20,000 cycles of private work, and takes a number from a shared counter after
/// `cycles_before` of them.
inline double order_rate(const sim::model& model, schedule plan, nesting kind,
                         std::uint64_t cycles_before) {
  alignas(separation) txsync::htm_lock lock;
  alignas(separation) std::uint64_t last_number = 0;
  std::vector<std::uint64_t> numbers;
  const auto take = [&](auto& tx) {
    const std::uint64_t number = tx.load(last_number) + 1;
    tx.store(last_number, number);
    return number;
  };
  const double rate = steps_per_microsecond(model, plan, [&](unsigned /*cpu*/) {
    const std::uint64_t number = lock.atomically([&](auto& tx) {
      sim::work(cycles_before);
      const std::uint64_t taken = kind == nesting::flat     ? take(tx)
                                  : kind == nesting::closed ? lock.atomically(take)
                                                            : tx.open_nested(take);
      sim::work(20'000 - cycles_before);
      return taken;
    });
    numbers.push_back(number);
  });
  std::ranges::sort(numbers);
  check_that(std::ranges::adjacent_find(numbers) == numbers.end(), "a number was given out twice");
  if (kind != nesting::open) check_equal("the last number", last_number, numbers.size());
  return rate;
}

}  // namespace bench
