#pragma once

#include <atomic>
#include <cstdint>
#include <span>

#include "harness/settings.hpp"
#include "workloads/busy.hpp"
#include "workloads/counter.hpp"
#include "workloads/red_black_tree.hpp"
#include "workloads/set_workload.hpp"
#include "workloads/worker_parts.hpp"

namespace bench {

/// Under one lock, over and over: rbtree with 1% writes, then counter, then busy. Each suits a
/// different backend. A phase is a fixed amount of work, so a slow one lengthens the whole run.
class phases {
  using tree = set_workload<red_black_tree>;

  // The threads take work in chunks, which keeps them in the same phase at little cost.
  static constexpr unsigned chunk = 1'000;
  static constexpr std::uint64_t tree_operations = 2'000'000;
  static constexpr std::uint64_t counter_operations = 10'000'000;
  static constexpr std::uint64_t busy_operations = 200'000;

 public:
  static constexpr const char* name = "phases";
  static constexpr bool keyed = false;
  static constexpr std::uint64_t cycle = tree_operations + counter_operations + busy_operations;

  struct worker {
    explicit worker(unsigned thread) : in_tree(thread), on_counter(thread), in_busy(thread) {}

    tree::worker in_tree;
    counter::worker on_counter;
    busy::worker in_busy;
    std::uint64_t chunk_start = 0;
    unsigned left_in_chunk = 0;
  };

  explicit phases(const settings& how) : tree_({.write_percent = 1}), counter_(how), busy_(how) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    if (self.left_in_chunk == 0) {
      self.chunk_start = taken_.fetch_add(chunk, std::memory_order_relaxed) % cycle;
      self.left_in_chunk = chunk;
    }
    --self.left_in_chunk;
    if (self.chunk_start < tree_operations) {
      tree_.step(subject, self.in_tree);
    } else if (self.chunk_start < tree_operations + counter_operations) {
      counter_.step(subject, self.on_counter);
    } else {
      busy_.step(subject, self.in_busy);
    }
  }

  void check(std::span<const worker> workers) const {
    tree_.check(parts_of(workers, &worker::in_tree));
    counter_.check(parts_of(workers, &worker::on_counter));
    busy_.check(parts_of(workers, &worker::in_busy));
  }

 private:
  tree tree_;
  alignas(separation) counter counter_;
  alignas(separation) busy busy_;
  alignas(separation) std::atomic<std::uint64_t> taken_{0};
};

}  // namespace bench
