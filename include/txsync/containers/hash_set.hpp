// An unordered set whose calls take the handle. They are in key_calls.hpp and set_calls.hpp, and
// those on buckets in hashed_index.hpp.
#pragma once

#include <cstddef>
#include <functional>

#include <txsync/containers/hashed_index.hpp>
#include <txsync/containers/set_calls.hpp>

namespace txsync {

/// Use one set under one lock. Any call that takes the handle may restart the section, and may
/// throw std::bad_alloc and what the user's types throw; it has then changed nothing. Arguments
/// that can be copied are never moved from.
template <class Key, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>>
class hash_set : public detail::set_calls<detail::hashed_index<Key, void, Hash, Equal>> {
 public:
  hash_set() : hash_set(hash_set::default_bucket_count) {}

  /// Starts with at least `buckets` buckets, of a cache line each.
  explicit hash_set(std::size_t buckets, const Hash& hash = Hash(), const Equal& equal = Equal())
      : hash_set::set_calls(buckets, hash, equal) {}
};

}  // namespace txsync
