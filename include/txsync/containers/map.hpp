// An ordered map whose calls take the handle. They are in key_calls.hpp, map_calls.hpp and
// ordered_calls.hpp.
#pragma once

#include <functional>

#include <txsync/containers/map_calls.hpp>
#include <txsync/containers/ordered_calls.hpp>
#include <txsync/containers/ordered_index.hpp>

namespace txsync {

/// Use one map under one lock. Any call that takes the handle may restart the section, and may
/// throw std::bad_alloc and what the user's types throw; it has then changed nothing. Arguments
/// that can be copied are never moved from. `Value` may be incomplete until a call is made.
template <class Key, class Value, class Compare = std::less<Key>>
class map
    : public detail::ordered_calls<detail::map_calls, detail::ordered_index<Key, Value, Compare>> {
 public:
  map() : map(Compare()) {}
  explicit map(const Compare& compare) : map::ordered_calls(compare) {}
};

}  // namespace txsync
