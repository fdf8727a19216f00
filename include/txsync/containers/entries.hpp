// The nodes of the maps and sets. A set is a map whose `Value` is void.
//
// A key never changes, and is read plainly. A value is on another cache line than any link, so
// storing to it disturbs nobody who is passing by.
#pragma once

#include <concepts>
#include <memory>
#include <type_traits>
#include <utility>

#include <txsync/containers/elements.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

template <class T>
concept storable_in_place = std::is_trivially_copyable_v<T> ||
    (std::is_nothrow_move_constructible_v<T>&& std::is_nothrow_move_assignable_v<T>);

/// A mapped value. One that the handle cannot store is kept behind a pointer, which it can.
template <class T>
class mapped_cell {
 public:
  template <class... Arguments>
  explicit mapped_cell(std::in_place_t /*tag*/, Arguments&&... arguments)
      : box_(std::make_unique<T>(std::forward<Arguments>(arguments)...)) {}

  const T& view(transaction auto& tx) const { return *tx.view(box_); }
  void store(transaction auto& tx, T&& value) {
    auto& box =
        make_local<std::unique_ptr<T>>(section_of(tx), std::make_unique<T>(std::move(value)));
    tx.store(box_, std::move(box));
  }
  T& unguarded() noexcept { return *box_; }

 private:
  std::unique_ptr<T> box_;
};

template <storable_in_place T>
class mapped_cell<T> {
 public:
  template <class... Arguments>
  explicit mapped_cell(std::in_place_t /*tag*/, Arguments&&... arguments)
      : value_(std::forward<Arguments>(arguments)...) {}

  const T& view(transaction auto& tx) const { return tx.view(value_); }
  void store(transaction auto& tx, T&& value) { tx.store(value_, std::move(value)); }
  T& unguarded() noexcept { return value_; }

 private:
  T value_;
};

struct no_gap {};

/// What follows the key. Only a head that is stored to needs a cache line to itself.
template <class Head, class Key>
using gap_after_head = std::conditional_t<Head::is_stored_to, line_gap<sizeof(Key)>, no_gap>;

/// What ends a node, if the next one's first stores may go to `Offset`. Nodes are aligned to two
/// words, so at an even word the line that they go to begins one word later at worst.
template <std::size_t Offset>
using gap_before_node = line_gap<Offset + (Offset % (2 * sizeof(void*)) == 0 ? sizeof(void*) : 0)>;

/// `Head` is what the index knows of a node.
template <class Head, class Key, class Value>
struct entry_node : Head {
  template <class From, class... Arguments>
  entry_node(std::in_place_t tag, From&& from, Arguments&&... arguments)
      : key(std::forward<From>(from)), mapped(tag, std::forward<Arguments>(arguments)...) {}

  /// Returns `use(key, value)`.
  decltype(auto) show(transaction auto& tx, const auto& use) const {
    return use(key, mapped.view(tx));
  }

  const Key key;
  [[no_unique_address]] gap_after_head<Head, Key> after_head;
  mapped_cell<Value> mapped;
  gap_before_node<Head::is_stored_to ? 0 : sizeof(Head) + sizeof(Key)> before_next_node;
};

template <class Head, class Key>
struct entry_node<Head, Key, void> : Head {
  template <class... Arguments>
  explicit entry_node(std::in_place_t /*tag*/, Arguments&&... arguments)
      : key(std::forward<Arguments>(arguments)...) {}

  /// Returns `use(key)`.
  decltype(auto) show(transaction auto& /*tx*/, const auto& use) const { return use(key); }

  const Key key;
  [[no_unique_address]] gap_after_head<Head, Key> after_head;
};

/// What the calls need to know of an entry without its node, so while `Value` may be incomplete.
template <class Key, class Value>
struct entry_traits {
  using copy = std::pair<Key, Value>;
  template <class Function>
  using result_of = std::invoke_result_t<Function&, const Key&, const Value&>;
};

template <class Key>
struct entry_traits<Key, void> {
  using copy = Key;
  template <class Function>
  using result_of = std::invoke_result_t<Function&, const Key&>;
};

template <class Function, class Index>
using result_for_entry =
    typename entry_traits<typename Index::key_type,
                          typename Index::stored_type>::template result_of<Function>;

/// Takes a map's key and value, or a set's key.
template <class Function, class Index>
concept entry_function = requires {
  typename result_for_entry<Function, Index>;
};

template <class Function, class Index>
concept entry_predicate = entry_function<Function, Index> &&
    std::constructible_from<bool, result_for_entry<Function, Index>>;

/// Whether the index's functions are transparent, and take a `Probe`. Each index specializes this.
template <class Index, class Probe>
inline constexpr bool is_transparent_to = false;

/// Such a probe becomes a key first, since an unsigned one would misorder negative keys.
template <class Probe, class Key>
concept converts_as_scalar =
    std::is_scalar_v<Probe> && std::is_scalar_v<Key> && std::is_convertible_v<Probe, Key>;

/// What a lookup takes as it is. Anything else is left to an overload that converts it to a key.
template <class Probe, class Index>
concept probe_for = std::is_same_v<const Probe, const typename Index::key_type> ||
    (is_transparent_to<Index, Probe> && !converts_as_scalar<Probe, typename Index::key_type>);

}  // namespace txsync::detail
