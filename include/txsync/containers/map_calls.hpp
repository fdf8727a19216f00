// The calls that `hash_map` and `map` add to those of key_calls.hpp.
//
// `Value` may be incomplete until a call is made. So a signature that depends on its traits names
// it through a template parameter, which is never deduced.
#pragma once

#include <concepts>
#include <functional>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include <txsync/containers/key_calls.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

template <class Index>
class map_calls;

/// An index's first two parameters are its key and its value.
template <template <class...> class Kind, class Key, class Value, class... Functions>
class map_calls<Kind<Key, Value, Functions...>> : public key_calls<Kind<Key, Value, Functions...>> {
  using index = Kind<Key, Value, Functions...>;

 public:
  using mapped_type = Value;
  using value_type = std::pair<const Key, Value>;

  using key_calls<index>::key_calls;

  /// These add an entry and return true, or return false and leave their arguments alone if the
  /// key is there.
  template <class... Arguments>
  bool try_emplace(transaction auto& tx, element_argument<Key> key, Arguments&&... arguments) {
    auto where = this->locate(tx, key);
    if (where.found != nullptr) return false;
    // A statement of its own, so that the arguments' copies are gone before anything may restart.
    auto& added = this->make_node(tx, std::forward<decltype(key)>(key),
                                  forward_or_copy<Arguments>(arguments)...);
    this->add(tx, where, added);
    return true;
  }

  template <class... Arguments>
  bool emplace(transaction auto& tx, element_argument<Key> key, Arguments&&... arguments) {
    return try_emplace(tx, std::forward<decltype(key)>(key), std::forward<Arguments>(arguments)...);
  }

  template <class Mapped = Value>
  bool insert(transaction auto& tx, element_argument<Key> key, element_argument<Mapped> value) {
    return try_emplace(tx, std::forward<decltype(key)>(key), std::forward<decltype(value)>(value));
  }

  template <class Entry = value_type>
  bool insert(transaction auto& tx, element_argument<Entry> entry) {
    return try_emplace(tx, entry.first, std::forward<decltype(entry)>(entry).second);
  }

  /// Moves from `source`, which a rollback refills. It must outlive the outermost section.
  bool insert_from(transaction auto& tx, element_argument<Key> key, Value& source) {
    auto where = this->locate(tx, key);
    if (where.found != nullptr) return false;
    auto& added = this->make_node(tx, std::forward<decltype(key)>(key), std::move(source));
    Value& element = added.object()->mapped.unguarded();
    loan<Value>::give_back(element, source);
    this->add(tx, where, added, [&] { loan<Value>::exchange(tx, source, element); });
    return true;
  }

  /// True if it inserted, false if it assigned.
  template <class Mapped = Value>
  bool insert_or_assign(transaction auto& tx, element_argument<Key> key,
                        element_argument<Mapped> value) {
    auto where = this->locate(tx, key);
    if (where.found != nullptr) {
      auto&& fresh = make_local<Value>(section_of(tx), std::forward<decltype(value)>(value));
      where.found->mapped.store(tx, std::move(fresh));
      return false;
    }
    this->add(tx, where,
              this->make_node(tx, std::forward<decltype(key)>(key),
                              std::forward<decltype(value)>(value)));
    return true;
  }

  /// Inserts `initial` and returns true, or else does as modify() does and returns false.
  template <std::invocable<Value&> Change>
  bool upsert(transaction auto& tx, element_argument<Key> key, const Value& initial,
              Change&& change) {
    return insert_or_change(tx, std::forward<decltype(key)>(key), initial,
                            std::forward<Change>(change));
  }

  template <changes_a_copy<Value> Change>
  [[deprecated(
      "txsync: this function takes its argument by value, so upsert() changes nothing. Write "
      "[](auto& value) { value = ...; }")]] bool
  upsert(transaction auto& tx, element_argument<Key> key, const Value& initial, Change&& change) {
    return insert_or_change(tx, std::forward<decltype(key)>(key), initial,
                            std::forward<Change>(change));
  }

  /// Calls `change(Value&)` on a copy of the key's value, and stores the copy. False if the key is
  /// absent.
  template <probe_for<index> Probe, std::invocable<Value&> Change>
  bool modify(transaction auto& tx, const Probe& key, Change&& change) {
    return change_if_found(tx, this->find_node(tx, key), std::forward<Change>(change));
  }
  template <std::invocable<Value&> Change>
  bool modify(transaction auto& tx, const Key& key, Change&& change) {
    return change_if_found(tx, this->find_node(tx, key), std::forward<Change>(change));
  }

  template <probe_for<index> Probe, changes_a_copy<Value> Change>
  [[deprecated(
      "txsync: this function takes its argument by value, so modify() changes nothing. Write "
      "[](auto& value) { value = ...; }")]] bool
  modify(transaction auto& tx, const Probe& key, Change&& change) {
    return change_if_found(tx, this->find_node(tx, key), std::forward<Change>(change));
  }
  template <changes_a_copy<Value> Change>
  [[deprecated(
      "txsync: this function takes its argument by value, so modify() changes nothing. Write "
      "[](auto& value) { value = ...; }")]] bool
  modify(transaction auto& tx, const Key& key, Change&& change) {
    return change_if_found(tx, this->find_node(tx, key), std::forward<Change>(change));
  }

  /// Erases the entry and moves its value into `target`, and a rollback moves it back. `target`
  /// must outlive the outermost section. False if the key is absent.
  template <probe_for<index> Probe>
  bool extract_into(transaction auto& tx, const Probe& key, Value& target) {
    auto where = this->locate(tx, key);
    if (where.found == nullptr) return false;
    savepoint changes(section_of(tx));
    // Storing to nothing but links is enough: every reader of the value came through them.
    this->remove(tx, where);
    loan<Value>::exchange(tx, where.found->mapped.unguarded(), target);
    changes.keep();
    return true;
  }
  bool extract_into(transaction auto& tx, const Key& key, Value& target) {
    return extract_into<Key>(tx, key, target);
  }

  /// A copy of the key's value.
  template <probe_for<index> Probe>
  [[nodiscard]] std::optional<Value> find(transaction auto& tx, const Probe& key) const {
    static_assert(std::is_copy_constructible_v<Value>,
                  "txsync: find copies the value; use contains and at");
    const auto* found = this->find_node(tx, key);
    if (found == nullptr) return std::nullopt;
    return std::optional<Value>(std::in_place, found->mapped.view(tx));
  }
  [[nodiscard]] std::optional<Value> find(transaction auto& tx, const Key& key) const {
    return find<Key>(tx, key);
  }

  /// The key's value, good until the body ends or changes the entry. Throws std::out_of_range.
  template <probe_for<index> Probe>
  [[nodiscard]] const Value& at(transaction auto& tx, const Probe& key) const {
    const auto* found = this->find_node(tx, key);
    if (found == nullptr) {
      fail_container_call<std::out_of_range>(
          "txsync: at() was given a key that is not in the map; use find or contains");
    }
    return found->mapped.view(tx);
  }
  [[nodiscard]] const Value& at(transaction auto& tx, const Key& key) const {
    return at<Key>(tx, key);
  }

 private:
  template <class Change>
  static bool change_if_found(transaction auto& tx, auto* found, Change&& change) {
    static_assert(std::is_copy_constructible_v<Value>,
                  "txsync: modify and upsert copy the value; use insert_or_assign");
    if (found == nullptr) return false;
    auto&& copy = make_local<Value>(section_of(tx), found->mapped.view(tx));
    std::invoke(std::forward<Change>(change), copy);
    found->mapped.store(tx, std::move(copy));
    return true;
  }

  template <class Change>
  bool insert_or_change(transaction auto& tx, element_argument<Key> key, const Value& initial,
                        Change&& change) {
    auto where = this->locate(tx, key);
    if (change_if_found(tx, where.found, std::forward<Change>(change))) return false;
    this->add(tx, where, this->make_node(tx, std::forward<decltype(key)>(key), initial));
    return true;
  }
};

}  // namespace txsync::detail
