// An ordered set whose calls take the handle. They are in key_calls.hpp, set_calls.hpp and
// ordered_calls.hpp.
#pragma once

#include <functional>

#include <txsync/containers/ordered_calls.hpp>
#include <txsync/containers/ordered_index.hpp>
#include <txsync/containers/set_calls.hpp>

namespace txsync {

/// Use one set under one lock. Any call that takes the handle may restart the section, and may
/// throw std::bad_alloc and what the user's types throw; it has then changed nothing. Arguments
/// that can be copied are never moved from.
template <class Key, class Compare = std::less<Key>>
class set
    : public detail::ordered_calls<detail::set_calls, detail::ordered_index<Key, void, Compare>> {
 public:
  set() : set(Compare()) {}
  explicit set(const Compare& compare) : set::ordered_calls(compare) {}
};

}  // namespace txsync
