#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "harness/plain_handle.hpp"
#include "harness/trial.hpp"

namespace bench {

/// A set of keys as a hash table that never grows. Each bucket is a chain in ascending order, of
/// one node on average, so an operation is short and seldom meets another.
class chained_set {
 public:
  static constexpr const char* name = "chains";
  static constexpr std::uint32_t default_key_range = 1U << 16U;

  explicit chained_set(const std::vector<std::uint64_t>& keys) {
    plain_handle plain;
    for (const std::uint64_t key : keys) {
      insert(plain, key);
    }
  }

  chained_set(const chained_set&) = delete;
  chained_set& operator=(const chained_set&) = delete;

  ~chained_set() {
    for (node*& head : buckets_) {
      while (!damaged_ && head != nullptr) {
        delete std::exchange(head, head->next);
      }
    }
  }

  template <class Handle>
  bool contains(Handle& tx, std::uint64_t key) {
    return seek(tx, key).found;
  }

  template <class Handle>
  bool insert(Handle& tx, std::uint64_t key) {
    const position at = seek(tx, key);
    if (at.found) {
      return false;
    }
    tx.store(*at.link, tx.template make<node>(key, at.target));
    return true;
  }

  template <class Handle>
  bool remove(Handle& tx, std::uint64_t key) {
    const position at = seek(tx, key);
    if (!at.found) {
      return false;
    }
    tx.store(*at.link, tx.load(at.target->next));
    tx.destroy(at.target);
    return true;
  }

  /// Throws `check_failure` unless each key is in its own bucket and each chain ascends, which also
  /// rules out a cycle.
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const {
    damaged_ = true;
    std::vector<std::uint64_t> keys;
    for (std::size_t bucket = 0; bucket < bucket_count; ++bucket) {
      for (const node* at = buckets_[bucket]; at != nullptr; at = at->next) {
        check_equal("a key's bucket", bucket, bucket_of(at->key));
        check_that(at->next == nullptr || at->key < at->next->key, "a chain is out of order");
        keys.push_back(at->key);
      }
    }
    damaged_ = false;
    return keys;
  }

 private:
  static constexpr unsigned bucket_bits = 15;
  static constexpr std::size_t bucket_count = std::size_t{1} << bucket_bits;

  struct node {
    node(std::uint64_t own_key, node* successor) : key(own_key), next(successor) {}

    std::uint64_t key;
    node* next;
  };

  /// The chain's first node whose key is not less than the one sought, or null, and the link to it.
  struct position {
    node** link;
    node* target;
    bool found;
  };

  /// Fibonacci hashing.
  static std::size_t bucket_of(std::uint64_t key) {
    return static_cast<std::size_t>((key * 0x9E3779B97F4A7C15U) >> (64 - bucket_bits));
  }

  template <class Handle>
  position seek(Handle& tx, std::uint64_t sought) {
    node** link = &buckets_[bucket_of(sought)];
    node* at = tx.load(*link);
    while (at != nullptr) {
      const auto [key, next] = tx.load(at->key, at->next);
      if (key >= sought) {
        return {link, at, key == sought};
      }
      link = &at->next;
      at = next;
    }
    return {link, nullptr, false};
  }

  std::array<node*, bucket_count> buckets_{};
  /// After a failed check the nodes are leaked: a crash in freeing them would hide the report.
  mutable bool damaged_ = false;
};

}  // namespace bench
