// An ordered map whose calls take the handle. map_calls.hpp has the calls on one key.
//
// A lookup loads the links of each node on its path, and reads the keys plainly. A value is on
// another cache line than any link, so storing to it disturbs nobody who is passing by.
#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <utility>

#include <txsync/containers/avl_tree.hpp>
#include <txsync/containers/map_calls.hpp>

namespace txsync {

/// Use one map under one lock. Any call that takes the handle may restart the section, and may
/// throw std::bad_alloc and what the user's types throw; it has then changed nothing. Arguments
/// that can be copied are never moved from.
template <class Key, class Value, class Compare = std::less<Key>>
class map : public detail::map_calls<map<Key, Value, Compare>, Key, Value> {
 public:
  using key_compare = Compare;

  map() : map(Compare()) {}
  explicit map(const Compare& compare) : less_(compare) {}
  ~map() { detail::delete_tree<node>(header_.child(links::left)); }

  /// A copy of the first entry whose key is not less than `key`.
  [[nodiscard]] std::optional<std::pair<Key, Value>> lower_bound(transaction auto& tx,
                                                                 const Key& key) const {
    return first_after(tx, [&](links* each) { return less_(key_of(each), key); });
  }

  /// A copy of the first entry whose key is greater than `key`.
  [[nodiscard]] std::optional<std::pair<Key, Value>> upper_bound(transaction auto& tx,
                                                                 const Key& key) const {
    return first_after(tx, [&](links* each) { return !less_(key, key_of(each)); });
  }

  /// Calls `visit(key, value)` for each entry in order, until it returns false if it returns
  /// anything. `visit` must neither add nor remove entries.
  template <std::invocable<const Key&, const Value&> Visit>
  void for_each(transaction auto& tx, Visit&& visit) const {
    detail::walk_in_order(tx, root(tx), none, [&](links* each) { return show(tx, each, visit); });
  }

  /// The same for the keys from `first` up to but not including `last`.
  template <std::invocable<const Key&, const Value&> Visit>
  void for_each(transaction auto& tx, const Key& first, const Key& last, Visit&& visit) const {
    detail::walk_in_order(
        tx, root(tx), [&](links* each) { return less_(key_of(each), first); },
        [&](links* each) { return less_(key_of(each), last) && show(tx, each, visit); });
  }

  /// Reads every node.
  [[nodiscard]] std::size_t size(transaction auto& tx) const {
    std::size_t entries = 0;
    detail::walk_in_order(tx, root(tx), none, [&](links* /*each*/) {
      ++entries;
      return true;
    });
    return entries;
  }

  [[nodiscard]] bool empty(transaction auto& tx) const { return root(tx) == nullptr; }

  void clear(transaction auto& tx) {
    links* const old = root(tx);
    if (old == nullptr) return;
    detail::savepoint changes(detail::section_of(tx));
    tx.store(header_.child(links::left), nullptr);
    detail::walk_in_order(tx, old, none, [&](links* each) {
      tx.destroy(static_cast<node*>(each));
      return true;
    });
    changes.keep();
  }

 private:
  friend detail::map_calls<map, Key, Value>;
  using links = detail::avl_node;

  struct node : links {
    template <class From, class... Arguments>
    node(std::in_place_t tag, From&& from, Arguments&&... arguments)
        : key(std::forward<From>(from)), mapped(tag, std::forward<Arguments>(arguments)...) {}

    const Key key;
    detail::line_gap<sizeof(Key)> after_links;
    detail::mapped_cell<Value> mapped;
    detail::line_gap<> before_next_node;
  };

  struct position {
    explicit position(links& header) noexcept : path(header) {}
    detail::avl_path path;
    node* found = nullptr;
  };

  static bool none(links* /*each*/) noexcept { return false; }
  static const Key& key_of(links* each) noexcept { return static_cast<node*>(each)->key; }

  static bool show(transaction auto& tx, links* each, auto& visit) {
    return detail::visit_entry(visit, key_of(each), static_cast<node*>(each)->mapped.view(tx));
  }

  links* root(transaction auto& tx) const { return tx.load(header_.children.front()); }

  std::optional<std::pair<Key, Value>> first_after(transaction auto& tx,
                                                   const auto& too_low) const {
    static_assert(std::is_copy_constructible_v<std::pair<Key, Value>>,
                  "txsync: this call copies the entry; use for_each over a range of keys");
    const node* first = nullptr;
    detail::walk_in_order(tx, root(tx), too_low, [&](links* each) {
      first = static_cast<node*>(each);
      return false;
    });
    if (first == nullptr) return std::nullopt;
    return std::optional<std::pair<Key, Value>>(std::in_place, first->key, first->mapped.view(tx));
  }

  /// Looks for `key`, and calls `passed(node, side)` for each node on the way.
  node* search(transaction auto& tx, const Key& key, const auto& passed) const {
    for (links* each = root(tx); each != nullptr;) {
      const bool side = less_(key_of(each), key);
      if (side == links::left && !less_(key, key_of(each))) return static_cast<node*>(each);
      passed(each, side);
      each = tx.load(each->child(side));
    }
    return nullptr;
  }

  node* find_node(transaction auto& tx, const Key& key) const {
    return search(tx, key, [](links* /*each*/, bool /*side*/) {});
  }

  position locate(transaction auto& tx, const Key& key) {
    position where(header_);
    where.found = search(tx, key, [&](links* each, bool side) { where.path.descend(each, side); });
    return where;
  }

  template <class... Arguments>
  static auto& make_node(transaction auto& tx, const position& /*where*/,
                         Arguments&&... arguments) {
    return detail::disposal<node>::of_new(detail::section_of(tx), std::in_place,
                                          std::forward<Arguments>(arguments)...);
  }

  static void link(transaction auto& tx, position& where, node* added) {
    where.path.attach(tx, added);
  }

  static void unlink(transaction auto& tx, position& where) { where.path.detach(tx, where.found); }

  // The alignment keeps the user's data off the line that every call loads.
  alignas(detail::conflict_unit) links header_;
  Compare less_;
};

}  // namespace txsync
