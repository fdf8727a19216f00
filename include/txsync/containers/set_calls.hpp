// The calls that `hash_set` and `set` add to those of key_calls.hpp.
#pragma once

#include <concepts>
#include <utility>

#include <txsync/containers/key_calls.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

template <class Index>
class set_calls : public key_calls<Index> {
 public:
  using value_type = typename Index::key_type;

  using key_calls<Index>::key_calls;

  /// Adds the key and returns true, or returns false and leaves its argument alone.
  bool insert(transaction auto& tx, element_argument<value_type> key) {
    auto where = this->locate(tx, key);
    if (where.found != nullptr) return false;
    this->add(tx, where, this->make_node(tx, std::forward<decltype(key)>(key)));
    return true;
  }

  /// The same for `value_type(arguments...)`, which is built even if it is already there.
  template <class... Arguments>
  requires std::constructible_from<value_type, Arguments...>
  bool emplace(transaction auto& tx, Arguments&&... arguments) {
    auto& added = this->make_node(tx, forward_or_copy<Arguments>(arguments)...);
    auto where = this->locate(tx, added.object()->key);
    if (where.found != nullptr) return false;
    this->add(tx, where, added);
    return true;
  }
};

}  // namespace txsync::detail
