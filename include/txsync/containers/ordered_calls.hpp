// The calls of `map` and `set` that depend on the order of their keys.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

#include <txsync/containers/entries.hpp>
#include <txsync/containers/ordered_index.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

/// Adds to `Calls`, which are those of a map or a set. A copy of an entry is a
/// `std::pair<Key, Value>`, or for a set a `Key`.
template <template <class> class Calls, class Index, class Key = typename Index::key_type>
class ordered_calls : public Calls<Index> {
  using node = typename Calls<Index>::node;
  using copy_type = typename entry_traits<Key, typename Index::stored_type>::copy;
  using optional_copy = std::optional<copy_type>;

 public:
  explicit ordered_calls(const typename Index::key_compare& compare) : Calls<Index>(compare) {}

  using Calls<Index>::for_each;

  /// Unlike size(), it conflicts only with a change of the root.
  [[nodiscard]] bool empty(transaction auto& tx) const { return this->root(tx) == nullptr; }

  /// A copy of the entry with the least key, or the greatest.
  [[nodiscard]] optional_copy first(transaction auto& tx) const {
    return copy_of(tx, this->locate_end(tx, avl_node::left).found);
  }
  [[nodiscard]] optional_copy last(transaction auto& tx) const {
    return copy_of(tx, this->locate_end(tx, avl_node::right).found);
  }

  /// These also remove the entry. They do not wait for one.
  optional_copy pop_first(transaction auto& tx) { return pop(tx, avl_node::left); }
  optional_copy pop_last(transaction auto& tx) { return pop(tx, avl_node::right); }

  /// A copy of the first entry whose key is not less than `key`.
  template <probe_for<Index> Probe>
  [[nodiscard]] optional_copy lower_bound(transaction auto& tx, const Probe& key) const {
    return first_after(tx, [&](const Key& each) { return this->is_less(each, key); });
  }
  [[nodiscard]] optional_copy lower_bound(transaction auto& tx, const Key& key) const {
    return lower_bound<Key>(tx, key);
  }

  /// A copy of the first entry whose key is greater than `key`.
  template <probe_for<Index> Probe>
  [[nodiscard]] optional_copy upper_bound(transaction auto& tx, const Probe& key) const {
    return first_after(tx, [&](const Key& each) { return !this->is_less(key, each); });
  }
  [[nodiscard]] optional_copy upper_bound(transaction auto& tx, const Key& key) const {
    return upper_bound<Key>(tx, key);
  }

  /// for_each(), for the keys from `from` up to but not including `until`.
  template <probe_for<Index> From, probe_for<Index> Until, entry_function<Index> Visit>
  void for_each(transaction auto& tx, const From& from, const Until& until, Visit&& visit) const {
    this->walk_from(
        tx, [&](const Key& each) { return this->is_less(each, from); },
        [&](const node* each) {
          return this->is_less(each->key, until) && this->visit_node(tx, *each, visit);
        });
  }
  template <entry_function<Index> Visit>
  void for_each(transaction auto& tx, const Key& from, const Key& until, Visit&& visit) const {
    for_each<Key, Key>(tx, from, until, visit);
  }

 private:
  static constexpr void require_copies() noexcept {
    static_assert(
        std::is_copy_constructible_v<copy_type>,
        "txsync: this call copies the entry; use for_each, and then erase or extract_into");
  }

  static optional_copy copy_of(transaction auto& tx, const node* found) {
    require_copies();
    if (found == nullptr) return std::nullopt;
    return found->show(tx,
                       [](const auto&... parts) { return optional_copy(std::in_place, parts...); });
  }

  optional_copy first_after(transaction auto& tx, const auto& too_low) const {
    const node* found = nullptr;
    this->walk_from(tx, too_low, [&](const node* each) {
      found = each;
      return false;
    });
    return copy_of(tx, found);
  }

  optional_copy pop(transaction auto& tx, bool side) {
    require_copies();
    auto where = this->locate_end(tx, side);
    if (where.found == nullptr) return std::nullopt;
    return where.found->show(tx, [&](const auto&... parts) {
      return this->template remove_and_copy<optional_copy>(tx, where, parts...);
    });
  }
};

}  // namespace txsync::detail
