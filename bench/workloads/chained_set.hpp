#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "harness/plain_handle.hpp"
#include "harness/trial.hpp"
#include "workloads/chain.hpp"

namespace bench {

/// A set of keys as a hash table that never grows, with 2 to the `BucketBits` chains.
template <unsigned BucketBits>
class table_of_chains {
 public:
  explicit table_of_chains(const std::vector<std::uint64_t>& keys) {
    plain_handle plain;
    for (const std::uint64_t key : keys) {
      insert(plain, key);
    }
  }

  table_of_chains(const table_of_chains&) = delete;
  table_of_chains& operator=(const table_of_chains&) = delete;

  ~table_of_chains() {
    for (chain& each : buckets_) {
      if (!damaged_) each.clear();
    }
  }

  template <class Handle>
  bool contains(Handle& tx, std::uint64_t key) {
    return buckets_[bucket_of(key)].contains(tx, key);
  }

  template <class Handle>
  bool insert(Handle& tx, std::uint64_t key) {
    return buckets_[bucket_of(key)].insert(tx, key);
  }

  template <class Handle>
  bool remove(Handle& tx, std::uint64_t key) {
    return buckets_[bucket_of(key)].remove(tx, key);
  }

  /// Throws `check_failure` unless each key is in its own bucket and each chain ascends.
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const {
    damaged_ = true;
    std::vector<std::uint64_t> keys;
    for (std::size_t bucket = 0; bucket < buckets_.size(); ++bucket) {
      for (const std::uint64_t key : buckets_[bucket].checked_keys()) {
        check_equal("a key's bucket", bucket, bucket_of(key));
        keys.push_back(key);
      }
    }
    damaged_ = false;
    return keys;
  }

 private:
  /// Fibonacci hashing. Two shifts, since one of 64 is undefined.
  static std::size_t bucket_of(std::uint64_t key) {
    return static_cast<std::size_t>((key * 0x9E3779B97F4A7C15U) >> 1 >> (63 - BucketBits));
  }

  std::array<chain, std::size_t{1} << BucketBits> buckets_{};
  /// After a failed check the nodes are leaked: a crash in freeing them would hide the report.
  mutable bool damaged_ = false;
};

/// A chain has one node on average, so an operation is short and seldom meets another.
struct chained_set : table_of_chains<15> {
  static constexpr const char* name = "chains";
  static constexpr std::uint32_t default_key_range = 1U << 16U;
  using table_of_chains::table_of_chains;
};

}  // namespace bench
