#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/random.hpp"

namespace bench {

/// Lookups, inserts and removes of uniformly random keys in a `Set` that starts half full.
template <class Set>
class set_workload {
  /// A number of keys and their sum. Both may wrap, so a tally can also be a net loss.
  struct tally {
    std::uint64_t size = 0;
    std::uint64_t sum = 0;
  };

 public:
  static constexpr const char* name = Set::name;
  static constexpr bool keyed = true;

  struct worker {
    explicit worker(unsigned thread) : random(thread + 1) {}

    random_source random;
    tally gained;
    /// Kept so that the compiler cannot drop the lookups.
    std::uint64_t hits = 0;
  };

  explicit set_workload(const settings& how)
      : set_workload(how, random_half(how.key_range.value_or(Set::default_key_range))) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    const std::uint64_t key = self.random.below(key_range_);
    // In half percents, so that an odd share splits evenly between inserts and removes.
    const std::uint64_t choice = self.random.below(200);
    Set* const set = &set_;
    if (choice >= 2 * write_percent_) {
      self.hits += subject.read([=](auto& tx) { return set->contains(tx, key); }) ? 1U : 0U;
    } else if (choice < write_percent_) {
      if (subject.write([=](auto& tx) { return set->insert(tx, key); })) {
        ++self.gained.size;
        self.gained.sum += key;
      }
    } else if (subject.write([=](auto& tx) { return set->remove(tx, key); })) {
      --self.gained.size;
      self.gained.sum -= key;
    }
  }

  void check(std::span<const worker> workers) const {
    tally expected = initial_;
    for (const worker& each : workers) {
      expected.size += each.gained.size;
      expected.sum += each.gained.sum;
    }
    const tally actual = tally_of(set_.checked_keys());
    check_equal("the set's size", actual.size, expected.size);
    check_equal("the sum of the keys", actual.sum, expected.sum);
  }

 private:
  set_workload(const settings& how, const std::vector<std::uint64_t>& keys)
      : key_range_(how.key_range.value_or(Set::default_key_range)),
        write_percent_(how.write_percent),
        initial_(tally_of(keys)),
        set_(keys) {}

  static tally tally_of(const std::vector<std::uint64_t>& keys) {
    return {keys.size(), std::accumulate(keys.begin(), keys.end(), std::uint64_t{0})};
  }

  /// The same keys in the same order for every subject.
  static std::vector<std::uint64_t> random_half(std::uint32_t key_range) {
    std::vector<std::uint64_t> keys(key_range);
    std::iota(keys.begin(), keys.end(), std::uint64_t{0});
    random_source random(0);
    const std::uint32_t half = key_range / 2;
    for (std::uint32_t chosen = 0; chosen < half; ++chosen) {
      std::swap(keys[chosen], keys[chosen + random.below(key_range - chosen)]);
    }
    keys.resize(half);
    return keys;
  }

  std::uint32_t key_range_;
  std::uint64_t write_percent_;
  tally initial_;
  alignas(separation) Set set_;
};

}  // namespace bench
