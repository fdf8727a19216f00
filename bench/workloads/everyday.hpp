// The examples' LRU cache and scheduler, and a standard container. Each has its own lock, so the
// subject is the data structure itself.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/random.hpp"

namespace bench {

struct everyday_worker {
  explicit everyday_worker(unsigned thread) : random(thread + 1) {}

  random_source random;
  std::uint64_t steps = 0;
  std::uint64_t balance = 0;  // what the workload expects to add up to zero
};

inline std::uint64_t balance_of(std::span<const everyday_worker> workers) {
  std::uint64_t sum = 0;
  for (const everyday_worker& each : workers) sum += each.balance;
  return sum;
}

inline std::string path_numbered(std::uint64_t number) {
  return "/assets/images/" + std::to_string(number * 2654435761U) + ".png";
}

inline constexpr std::uint32_t cache_capacity = 4096;

/// Gets a key from a cache, and puts it there on a miss, which is one time in nine.
template <class Key>
class cache_lookups {
 public:
  static constexpr bool has_paths = std::is_same_v<Key, std::string>;
  static constexpr const char* name = has_paths ? "lru_paths" : "lru_numbers";
  static constexpr bool keyed = false;
  using worker = everyday_worker;

  explicit cache_lookups(const settings& /*how*/) {
    for (std::uint64_t number = 0; number < key_count; ++number) {
      if constexpr (has_paths) {
        keys_.push_back(path_numbered(number));
      } else {
        keys_.push_back(number * 0x9e3779b97f4a7c15U);
      }
    }
  }

  void step(auto& cache, worker& self) {
    const std::uint64_t number = self.random.below(key_count);
    if (const auto found = cache.get(keys_[number])) {
      self.balance += *found != number ? 1U : 0U;
    } else {
      cache.put(keys_[number], number);
    }
  }

  static void check(std::span<const worker> workers) {
    check_equal("the number of wrong values", balance_of(workers), 0);
  }

 private:
  static constexpr std::uint32_t key_count = cache_capacity + cache_capacity / 8;
  std::vector<Key> keys_;
};

struct job {
  std::uint64_t urgency;
  std::uint64_t argument;
  bool operator<(const job& other) const { return urgency < other.urgency; }
};

/// Submits 64 jobs of random urgency, and then takes 64.
class job_batches {
 public:
  static constexpr const char* name = "scheduler";
  static constexpr bool keyed = false;
  using worker = everyday_worker;

  explicit job_batches(const settings& /*how*/) {}

  static void step(auto& scheduler, worker& self) {
    constexpr int batch = 64;
    for (int count = 0; count < batch; ++count) {
      const job next{self.random.below(1000), self.random.below(1'000'000)};
      scheduler.submit(next);
      self.balance += next.argument;
    }
    for (int count = 0; count < batch; ++count) self.balance -= scheduler.take()->argument;
  }

  static void check(std::span<const worker> workers) {
    check_equal("the jobs submitted, less those taken,", balance_of(workers), 0);
  }
};

/// Fills a std::multiset with 5,000 strings, each insertion by itself, and empties it.
class multiset_insertions {
 public:
  static constexpr const char* name = "multiset";
  static constexpr bool keyed = false;
  using worker = everyday_worker;

  explicit multiset_insertions(const settings& /*how*/) {
    for (std::uint64_t number = 0; number < count; ++number)
      texts_.push_back(path_numbered(number));
  }

  void step(auto& set, worker& self) {
    set.insert(texts_[self.random.below(count)]);
    ++self.balance;
    if (++self.steps % count == 0) self.balance -= set.take_all();
  }

  static void check(std::span<const worker> workers, auto& set) {
    check_equal("the number of strings left", set.take_all(), balance_of(workers));
  }

 private:
  static constexpr std::uint32_t count = 5000;
  std::vector<std::string> texts_;
};

}  // namespace bench
