// The calls that `hash_map` and `map` share, written over a few primitives of each.
#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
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

/// `Map` provides, for nodes with a member `mapped`:
///
///     find_node(tx, key)                      the key's node, or null
///     locate(tx, key)                         a position, whose `found` is that node or null
///     make_node(tx, position, key, args...)   the disposal of a new node; it never restarts
///     link(tx, position, node)                adds it where none was found
///     unlink(tx, position)                    takes out the node that was found
///
/// The last two run none of the user's code, and are called under a savepoint.
template <class Map, class Key, class Value>
class map_calls {
 public:
  using key_type = Key;
  using mapped_type = Value;
  using value_type = std::pair<const Key, Value>;
  using size_type = std::size_t;

  map_calls(const map_calls&) = delete;
  map_calls& operator=(const map_calls&) = delete;

  /// These add an entry and return true, or return false and leave their arguments alone if the
  /// key is there.
  template <class... Arguments>
  bool try_emplace(transaction auto& tx, element_argument<Key> key, Arguments&&... arguments) {
    auto position = self().locate(tx, key);
    if (position.found != nullptr) return false;
    // A statement of its own, so that the arguments' copies are gone before anything may restart.
    auto& added = self().make_node(tx, position, std::forward<decltype(key)>(key),
                                   forward_or_copy<Arguments>(arguments)...);
    add(tx, position, added);
    return true;
  }

  template <class... Arguments>
  bool emplace(transaction auto& tx, element_argument<Key> key, Arguments&&... arguments) {
    return try_emplace(tx, std::forward<decltype(key)>(key), std::forward<Arguments>(arguments)...);
  }

  bool insert(transaction auto& tx, element_argument<Key> key, element_argument<Value> value) {
    return try_emplace(tx, std::forward<decltype(key)>(key), std::forward<decltype(value)>(value));
  }

  bool insert(transaction auto& tx, element_argument<value_type> entry) {
    return try_emplace(tx, entry.first, std::forward<decltype(entry)>(entry).second);
  }

  /// Moves from `source`, which a rollback refills. It must outlive the outermost section.
  bool insert_from(transaction auto& tx, element_argument<Key> key, Value& source) {
    auto position = self().locate(tx, key);
    if (position.found != nullptr) return false;
    auto& added =
        self().make_node(tx, position, std::forward<decltype(key)>(key), std::move(source));
    Value& element = added.object()->mapped.unguarded();
    loan<Value>::give_back(element, source);
    savepoint changes(section_of(tx));
    self().link(tx, position, added.object());
    loan<Value>::exchange(tx, source, element);
    changes.keep();
    added.linked();
    return true;
  }

  /// True if it inserted, false if it assigned.
  bool insert_or_assign(transaction auto& tx, element_argument<Key> key,
                        element_argument<Value> value) {
    auto position = self().locate(tx, key);
    if (position.found != nullptr) {
      auto&& fresh = make_local<Value>(section_of(tx), std::forward<decltype(value)>(value));
      position.found->mapped.store(tx, std::move(fresh));
      return false;
    }
    add(tx, position,
        self().make_node(tx, position, std::forward<decltype(key)>(key),
                         std::forward<decltype(value)>(value)));
    return true;
  }

  /// Calls `change(Value&)` on a copy of the key's value, and stores the copy. False if the key is
  /// absent.
  template <std::invocable<Value&> Change>
  bool modify(transaction auto& tx, const Key& key, Change&& change) {
    return modify_copy(tx, key, std::forward<Change>(change));
  }

  template <changes_a_copy<Value> Change>
  [[deprecated(
      "txsync: this function takes its argument by value, so modify() changes nothing. Write "
      "[](auto& value) { value = ...; }")]] bool
  modify(transaction auto& tx, const Key& key, Change&& change) {
    return modify_copy(tx, key, std::forward<Change>(change));
  }

  /// Returns the number of entries removed, 0 or 1.
  size_type erase(transaction auto& tx, const Key& key) {
    auto position = self().locate(tx, key);
    if (position.found == nullptr) return 0;
    savepoint changes(section_of(tx));
    remove(tx, position);
    changes.keep();
    return 1;
  }

  /// Erases the entry and moves its value into `target`, and a rollback moves it back. `target`
  /// must outlive the outermost section. False if the key is absent.
  bool extract_into(transaction auto& tx, const Key& key, Value& target) {
    auto position = self().locate(tx, key);
    if (position.found == nullptr) return false;
    savepoint changes(section_of(tx));
    // Storing to nothing but links is enough: every reader of the value came through them.
    remove(tx, position);
    loan<Value>::exchange(tx, position.found->mapped.unguarded(), target);
    changes.keep();
    return true;
  }

  /// A copy of the key's value.
  [[nodiscard]] std::optional<Value> find(transaction auto& tx, const Key& key) const {
    static_assert(std::is_copy_constructible_v<Value>,
                  "txsync: find copies the value; use contains and at");
    const auto* found = self().find_node(tx, key);
    if (found == nullptr) return std::nullopt;
    return std::optional<Value>(std::in_place, found->mapped.view(tx));
  }

  /// The key's value, good until the body ends or changes the entry. Throws std::out_of_range.
  [[nodiscard]] const Value& at(transaction auto& tx, const Key& key) const {
    const auto* found = self().find_node(tx, key);
    if (found == nullptr) {
      fail_container_call<std::out_of_range>(
          "txsync: at() was given a key that is not in the map; use find or contains");
    }
    return found->mapped.view(tx);
  }

  [[nodiscard]] bool contains(transaction auto& tx, const Key& key) const {
    return self().find_node(tx, key) != nullptr;
  }

  [[nodiscard]] size_type count(transaction auto& tx, const Key& key) const {
    return contains(tx, key) ? 1 : 0;
  }

 private:
  friend Map;
  map_calls() = default;
  ~map_calls() = default;

  Map& self() noexcept { return static_cast<Map&>(*this); }
  const Map& self() const noexcept { return static_cast<const Map&>(*this); }

  template <class Change>
  bool modify_copy(transaction auto& tx, const Key& key, Change&& change) {
    static_assert(std::is_copy_constructible_v<Value>,
                  "txsync: modify copies the value; use insert_or_assign");
    auto* found = self().find_node(tx, key);
    if (found == nullptr) return false;
    auto&& copy = make_local<Value>(section_of(tx), found->mapped.view(tx));
    std::invoke(std::forward<Change>(change), copy);
    found->mapped.store(tx, std::move(copy));
    return true;
  }

  void add(transaction auto& tx, auto& position, auto& added) {
    savepoint changes(section_of(tx));
    self().link(tx, position, added.object());
    changes.keep();
    added.linked();
  }

  void remove(transaction auto& tx, auto& position) {
    self().unlink(tx, position);
    tx.destroy(position.found);
  }
};

}  // namespace txsync::detail
