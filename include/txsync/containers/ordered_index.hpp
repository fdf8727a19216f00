// Finds the nodes of `map` and `set` by comparing keys. key_calls.hpp says what an index provides.
//
// A lookup loads the links of each node on its path, and reads the keys plainly.
#pragma once

#include <cstddef>
#include <vector>

#include <txsync/containers/avl_tree.hpp>
#include <txsync/containers/entries.hpp>

namespace txsync::detail {

template <class Key, class Value, class Compare>
class ordered_index {
 public:
  using key_type = Key;
  using stored_type = Value;
  using key_compare = Compare;

  explicit ordered_index(const Compare& compare) : less_(compare) {}
  ordered_index(const ordered_index&) = delete;
  ordered_index& operator=(const ordered_index&) = delete;
  ~ordered_index() { detail::free_when_settled(&delete_tree<node>, header_.child(avl_node::left)); }

 protected:
  using node = entry_node<avl_node, Key, Value>;

  struct position {
    explicit position(avl_node& header) noexcept : path(header) {}
    avl_path path;
    node* found = nullptr;
  };

  [[nodiscard]] bool is_less(const auto& left, const auto& right) const {
    return static_cast<bool>(less_(left, right));
  }

  avl_node* root(transaction auto& tx) const { return tx.load(header_.children.front()); }

  node* find_node(transaction auto& tx, const auto& key) const {
    return search(tx, key, [](avl_node* /*each*/, bool /*side*/) {});
  }

  position locate(transaction auto& tx, const auto& key) {
    position where(header_);
    where.found =
        search(tx, key, [&](avl_node* each, bool side) { where.path.descend(each, side); });
    return where;
  }

  /// The position of the first or the last node.
  position locate_end(transaction auto& tx, bool side) const {
    position where(header_);
    where.found = static_cast<node*>(where.path.descend_to_end(tx, side));
    return where;
  }

  /// Walks from the first node whose key is not `too_low`.
  void walk_from(transaction auto& tx, const auto& too_low, const auto& visit) const {
    detail::walk_in_order(
        tx, root(tx), [&](avl_node* each) { return too_low(key_of(each)); },
        [&](avl_node* each) { return visit(static_cast<node*>(each)); });
  }

  void walk(transaction auto& tx, const auto& visit) const {
    walk_from(
        tx, [](const Key& /*each*/) { return false; }, visit);
  }

  static void link(transaction auto& tx, position& where, node* added) {
    where.path.attach(tx, added);
  }

  static void unlink(transaction auto& tx, position& where) { where.path.detach(tx, where.found); }

  void unlink_each(transaction auto& tx, const std::vector<node*>& leaving) {
    avl_path path(header_);
    for (std::size_t index = leaving.size(); index-- > 0;) {
      path.retreat_to(tx, leaving[index]);
      path.detach(tx, leaving[index]);
    }
  }

  void unlink_all(transaction auto& tx, const auto& visit) {
    avl_node* const old = root(tx);
    if (old == nullptr) return;
    tx.store(header_.child(avl_node::left), old);  // settles conflicts now, not after the walk
    walk(tx, visit);
    tx.store(header_.child(avl_node::left), nullptr);
  }

 private:
  static const Key& key_of(avl_node* each) noexcept { return static_cast<node*>(each)->key; }

  /// Looks for `key`, and calls `passed(node, side)` for each node on the way.
  node* search(transaction auto& tx, const auto& key, const auto& passed) const {
    for (avl_node* each = root(tx); each != nullptr;) {
      const bool side = is_less(key_of(each), key);
      if (side == avl_node::left && !is_less(key, key_of(each))) return static_cast<node*>(each);
      passed(each, side);
      each = tx.load(each->child(side));
    }
    return nullptr;
  }

  // The alignment keeps the user's data off the line that every call loads. It is mutable because
  // a path serves to read as well.
  alignas(conflict_unit) mutable avl_node header_;
  Compare less_;
};

template <class Key, class Value, class Compare, class Probe>
inline constexpr bool is_transparent_to<ordered_index<Key, Value, Compare>, Probe> =
    requires(const Compare& less, const Key& key, const Probe& probe) {
  typename Compare::is_transparent;
  less(key, probe);
  less(probe, key);
};

}  // namespace txsync::detail
