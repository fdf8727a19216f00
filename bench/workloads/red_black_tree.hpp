#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "harness/plain_handle.hpp"
#include "harness/trial.hpp"

namespace bench {

/// A set of keys as a red-black tree with parent links, rebalanced from the bottom up.
///
/// Leaves are null, not a shared sentinel, and the root is written only when it changes, so that
/// updates to distant keys rarely conflict.
class red_black_tree {
 public:
  static constexpr const char* name = "rbtree";
  static constexpr std::uint32_t default_key_range = 1U << 16U;

  explicit red_black_tree(const std::vector<std::uint64_t>& keys) {
    plain_handle plain;
    for (const std::uint64_t key : keys) {
      insert(plain, key);
    }
  }

  red_black_tree(const red_black_tree&) = delete;
  red_black_tree& operator=(const red_black_tree&) = delete;

  ~red_black_tree() {
    if (!damaged_) {
      delete_subtree(root_);
    }
  }

  template <class Handle>
  bool contains(Handle& tx, std::uint64_t key) {
    return seek(tx, key).target != nullptr;
  }

  template <class Handle>
  bool insert(Handle& tx, std::uint64_t key) {
    const position at = seek(tx, key);
    if (at.target != nullptr) {
      return false;
    }
    node* const added = tx.template make<node>(key, at.parent);
    tx.store(*at.link, added);
    repair_red_pair(tx, added);
    return true;
  }

  template <class Handle>
  bool remove(Handle& tx, std::uint64_t key) {
    node* const holder = seek(tx, key).target;
    if (holder == nullptr) {
      return false;
    }
    // A node with two children stays and takes over the key of its successor, which has at most
    // one.
    node* leaving = holder;
    const auto [lower, higher] = tx.load(holder->child[left], holder->child[right]);
    if (lower != nullptr && higher != nullptr) {
      leaving = leftmost(tx, higher);
      tx.store(holder->key, tx.load(leaving->key));
    }
    unlink(tx, leaving);
    tx.destroy(leaving);
    return true;
  }

  /// The keys in order. Throws `check_failure` if an invariant of the tree is broken.
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const {
    damaged_ = true;
    std::vector<std::uint64_t> keys;
    check_that(root_ == nullptr || root_->color == shade::black, "the root is red");
    check_subtree(root_, nullptr, keys);
    damaged_ = false;
    return keys;
  }

 private:
  enum class shade : std::uint64_t { red, black };

  using direction = std::size_t;
  static constexpr direction left = 0;
  static constexpr direction right = 1;
  static constexpr direction opposite(direction way) { return 1 - way; }

  struct node {
    node(std::uint64_t own_key, node* above) : key(own_key), parent(above) {}

    std::uint64_t key;
    std::array<node*, 2> child{};
    node* parent;
    shade color = shade::red;
  };

  /// The node with the key sought, or null, and where that node hangs or would hang.
  struct position {
    node* parent;
    node** link;
    node* target;
  };

  template <class Handle>
  position seek(Handle& tx, std::uint64_t sought) {
    node* parent = nullptr;
    node** link = &root_;
    node* at = tx.load(root_);
    while (at != nullptr) {
      const std::uint64_t key = tx.load(at->key);
      if (key == sought) {
        break;
      }
      parent = at;
      link = &at->child[key < sought ? right : left];
      at = tx.load(*link);
    }
    return {parent, link, at};
  }

  template <class Handle>
  static node* leftmost(Handle& tx, node* at) {
    while (node* const lower = tx.load(at->child[left])) {
      at = lower;
    }
    return at;
  }

  template <class Handle>
  static bool is_red(Handle& tx, node* at) {
    return at != nullptr && tx.load(at->color) == shade::red;
  }

  template <class Handle>
  static direction side_of(Handle& tx, node* parent, node* below) {
    return tx.load(parent->child[left]) == below ? left : right;
  }

  /// Hangs `heir`, which may be null, where `old` hangs. Returns the parent.
  template <class Handle>
  node* replace(Handle& tx, node* old, node* heir) {
    node* const parent = tx.load(old->parent);
    tx.store(parent == nullptr ? root_ : parent->child[side_of(tx, parent, old)], heir);
    if (heir != nullptr) {
      tx.store(heir->parent, parent);
    }
    return parent;
  }

  /// Moves `top` down towards `way`. Returns the child that takes its place.
  template <class Handle>
  node* rotate(Handle& tx, node* top, direction way) {
    node* const rising = tx.load(top->child[opposite(way)]);
    node* const crossing = tx.load(rising->child[way]);
    replace(tx, top, rising);
    tx.store(rising->child[way], top);
    tx.store(top->parent, rising);
    tx.store(top->child[opposite(way)], crossing);
    if (crossing != nullptr) {
      tx.store(crossing->parent, top);
    }
    return rising;
  }

  /// `at` is red, and its parent may be too.
  template <class Handle>
  void repair_red_pair(Handle& tx, node* at) {
    while (node* parent = tx.load(at->parent)) {
      if (!is_red(tx, parent)) {
        return;
      }
      node* const grandparent = tx.load(parent->parent);
      const direction way = side_of(tx, grandparent, parent);
      node* const uncle = tx.load(grandparent->child[opposite(way)]);
      tx.store(grandparent->color, shade::red);
      if (!is_red(tx, uncle)) {
        if (side_of(tx, parent, at) != way) {
          parent = rotate(tx, parent, way);
        }
        tx.store(parent->color, shade::black);
        rotate(tx, grandparent, opposite(way));
        return;
      }
      tx.store(parent->color, shade::black);
      tx.store(uncle->color, shade::black);
      at = grandparent;
    }
    tx.store(at->color, shade::black);
  }

  /// Takes out a node that has at most one child.
  template <class Handle>
  void unlink(Handle& tx, node* leaving) {
    const auto [lower, higher, color] =
        tx.load(leaving->child[left], leaving->child[right], leaving->color);
    node* const heir = lower != nullptr ? lower : higher;
    node* const parent = replace(tx, leaving, heir);
    if (color == shade::black) {
      repair_missing_black(tx, parent, heir);
    }
  }

  /// The paths through `at`, which hangs from `parent` and may be null, are one black node short.
  template <class Handle>
  void repair_missing_black(Handle& tx, node* parent, node* at) {
    while (parent != nullptr && !is_red(tx, at)) {
      const direction way = side_of(tx, parent, at);
      node* sibling = tx.load(parent->child[opposite(way)]);
      if (is_red(tx, sibling)) {
        tx.store(sibling->color, shade::black);
        tx.store(parent->color, shade::red);
        rotate(tx, parent, way);
        sibling = tx.load(parent->child[opposite(way)]);
      }
      const auto [inner, outer] = tx.load(sibling->child[way], sibling->child[opposite(way)]);
      if (is_red(tx, outer)) {
        tx.store(outer->color, shade::black);
      } else if (is_red(tx, inner)) {
        rotate(tx, sibling, opposite(way));
      } else {
        tx.store(sibling->color, shade::red);
        at = parent;
        parent = tx.load(at->parent);
        continue;
      }
      node* const top = rotate(tx, parent, way);
      tx.store(top->color, tx.load(parent->color));
      tx.store(parent->color, shade::black);
      return;
    }
    if (is_red(tx, at)) {
      tx.store(at->color, shade::black);
    }
  }

  /// Appends the subtree's keys and returns its black height.
  static std::uint64_t check_subtree(const node* at, const node* parent,
                                     std::vector<std::uint64_t>& keys) {
    if (at == nullptr) {
      return 0;
    }
    check_that(at->parent == parent, "a parent link is wrong");
    const bool black = at->color == shade::black;
    check_that(black || parent == nullptr || parent->color == shade::black,
               "a red node has a red parent");
    const std::uint64_t height = check_subtree(at->child[left], at, keys);
    check_that(keys.empty() || keys.back() < at->key, "the tree is out of order");
    keys.push_back(at->key);
    check_equal("a right subtree's black height", check_subtree(at->child[right], at, keys),
                height);
    return black ? height + 1 : height;
  }

  static void delete_subtree(node* at) {
    if (at != nullptr) {
      delete_subtree(at->child[left]);
      delete_subtree(at->child[right]);
      delete at;
    }
  }

  node* root_ = nullptr;
  /// After a failed check the nodes are leaked: a crash in freeing them would hide the report.
  mutable bool damaged_ = false;
};

}  // namespace bench
