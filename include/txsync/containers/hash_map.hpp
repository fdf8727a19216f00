// An unordered map whose calls take the handle. They are in key_calls.hpp and map_calls.hpp, and
// those on buckets in hashed_index.hpp.
#pragma once

#include <cstddef>
#include <functional>

#include <txsync/containers/hashed_index.hpp>
#include <txsync/containers/map_calls.hpp>

namespace txsync {

/// Use one map under one lock. Any call that takes the handle may restart the section, and may
/// throw std::bad_alloc and what the user's types throw; it has then changed nothing. Arguments
/// that can be copied are never moved from. `Value` may be incomplete until a call is made.
template <class Key, class Value, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>>
class hash_map : public detail::map_calls<detail::hashed_index<Key, Value, Hash, Equal>> {
 public:
  hash_map() : hash_map(hash_map::default_bucket_count) {}

  /// Starts with at least `buckets` buckets, of a cache line each.
  explicit hash_map(std::size_t buckets, const Hash& hash = Hash(), const Equal& equal = Equal())
      : hash_map::map_calls(buckets, hash, equal) {}
};

}  // namespace txsync
