// The shape of `map` and `set`, which knows nothing of keys: Adelson-Velsky and Landis's balanced
// tree.
//
// Nodes have no parent links, and rebalancing stops at the first subtree whose height is unchanged.
// So a change stores to a few nodes near its leaf, and seldom to one that other paths cross.
#pragma once

#include <array>
#include <cstddef>
#include <utility>

#include <txsync/transaction.hpp>

namespace txsync::detail {

struct avl_node {
  static constexpr bool left = false, right = true;
  static constexpr bool is_stored_to = true;

  avl_node*& child(bool side) noexcept { return children[side ? 1 : 0]; }

  std::array<avl_node*, 2> children{};
  int lean = 0;  // the right subtree's height minus the left's
};

/// No tree that fits in a 64-bit address space is taller.
inline constexpr std::size_t avl_height_limit = 88;

/// The way from a tree's header, whose left child is the root, down to a link.
class avl_path {
 public:
  explicit avl_path(avl_node& header) noexcept { descend(&header, avl_node::left); }

  void descend(avl_node* from, bool side) noexcept { steps_[length_++] = {from, side}; }

  /// The link that the path ends at.
  avl_node*& link() noexcept { return steps_[length_ - 1].link(); }

  /// Goes on to the last node on `side` of the subtree at the path's end, and returns it, or null.
  avl_node* descend_to_end(transaction auto& tx, bool side) {
    avl_node* end = tx.load(link());
    if (end == nullptr) return nullptr;
    while (avl_node* further = tx.load(end->child(side))) {
      descend(std::exchange(end, further), side);
    }
    return end;
  }

  /// Moves backwards in the tree's order to `wanted`, which is in the subtree at the path's end or
  /// before it. This takes no comparison of keys.
  void retreat_to(transaction auto& tx, const avl_node* wanted) {
    for (;;) {
      while (avl_node* each = tx.load(link())) descend(each, avl_node::right);
      while (steps_[length_ - 1].side == avl_node::left) --length_;
      const step passed = steps_[--length_];
      if (passed.from == wanted) return;
      descend(passed.from, avl_node::left);
    }
  }

  /// Puts a leaf at the path's end, which is null.
  void attach(transaction auto& tx, avl_node* leaf) {
    tx.store(link(), leaf);
    while (length_ > 1) {
      const auto [node, side] = steps_[--length_];
      const int lean = tx.load(node->lean);
      if (lean == toward(side)) {
        rotate(tx, link(), node, side);
        return;
      }
      tx.store(node->lean, lean + toward(side));
      if (lean != 0) return;
    }
  }

  /// Takes out the node at the path's end. The path stays true, and retreat_to() can reach every
  /// node that came before.
  void detach(transaction auto& tx, avl_node* leaving) {
    const auto [lower, higher] = tx.load(leaving->children);
    if (lower != nullptr && higher != nullptr) {
      replace_with_successor(tx, leaving);
    } else {
      tx.store(link(), lower != nullptr ? lower : higher);
    }
    for (std::size_t depth = length_ - 1; depth > 0; --depth) {
      const auto [node, side] = steps_[depth];
      const int lean = tx.load(node->lean);
      if (lean == toward(!side)) {
        const rotation done = rotate(tx, steps_[depth - 1].link(), node, !side);
        insert_step(depth, {done.top, side});
        if (!done.shortens) return;
      } else {
        tx.store(node->lean, lean - toward(side));
        if (lean == 0) return;
      }
    }
  }

 private:
  struct step {
    [[nodiscard]] avl_node*& link() const noexcept { return from->child(side); }
    avl_node* from;
    bool side;
  };

  struct rotation {
    avl_node* top;  // the old one is now its child
    bool shortens;
  };

  static int toward(bool side) noexcept { return side ? 1 : -1; }

  void insert_step(std::size_t depth, step added) noexcept {
    for (; depth < length_; ++depth) std::swap(added, steps_[depth]);
    steps_[length_++] = added;
  }

  /// Keys are immutable, so the successor's node moves. The path then ends where that one was.
  void replace_with_successor(transaction auto& tx, avl_node* leaving) {
    const std::size_t depth = length_;
    descend(leaving, avl_node::right);
    avl_node* const successor = descend_to_end(tx, avl_node::left);
    tx.store(link(), tx.load(successor->child(avl_node::right)));
    tx.store(successor->children, tx.load(leaving->children));
    tx.store(successor->lean, tx.load(leaving->lean));
    tx.store(steps_[depth - 1].link(), successor);
    steps_[depth].from = successor;
  }

  /// Rebalances `top`, which `from_above` links to, and which is two taller on `side`.
  static rotation rotate(transaction auto& tx, avl_node*& from_above, avl_node* top, bool side) {
    const int heavy = toward(side);
    avl_node* const child = tx.load(top->child(side));
    avl_node* const inner = tx.load(child->child(!side));
    const int child_lean = tx.load(child->lean);
    if (child_lean != -heavy) {
      tx.store(from_above, child);
      tx.store(top->child(side), inner);
      tx.store(child->child(!side), top);
      tx.store(top->lean, heavy - child_lean);
      tx.store(child->lean, child_lean - heavy);
      return {child, child_lean != 0};
    }
    const int inner_lean = tx.load(inner->lean);
    tx.store(from_above, inner);
    tx.store(top->child(side), tx.load(inner->child(!side)));
    tx.store(child->child(!side), tx.load(inner->child(side)));
    tx.store(inner->child(!side), top);
    tx.store(inner->child(side), child);
    tx.store(top->lean, inner_lean == heavy ? -heavy : 0);
    tx.store(child->lean, inner_lean == -heavy ? heavy : 0);
    tx.store(inner->lean, 0);
    return {inner, true};
  }

  std::array<step, avl_height_limit + 1> steps_;
  std::size_t length_ = 0;
};

/// Calls `visit(avl_node*)` in order until it returns false, from the first node that is not
/// `too_low`.
void walk_in_order(transaction auto& tx, avl_node* root, const auto& too_low, const auto& visit) {
  std::array<avl_node*, avl_height_limit> pending;
  std::size_t count = 0;
  for (avl_node* each = root; each != nullptr;) {
    const bool skipped = too_low(each);
    if (!skipped) pending[count++] = each;
    each = tx.load(each->child(skipped ? avl_node::right : avl_node::left));
  }
  while (count != 0) {
    avl_node* const next = pending[--count];
    if (!visit(next)) return;
    for (avl_node* each = tx.load(next->child(avl_node::right)); each != nullptr;
         each = tx.load(each->child(avl_node::left))) {
      pending[count++] = each;
    }
  }
}

/// Deletes a tree that no section can reach, by rotating it into a list as it goes.
template <class Node>
void delete_tree(avl_node* root) noexcept {
  while (root != nullptr) {
    if (avl_node* lower = root->child(avl_node::left)) {
      root->child(avl_node::left) = std::exchange(lower->child(avl_node::right), root);
      root = lower;
    } else {
      delete static_cast<Node*>(std::exchange(root, root->child(avl_node::right)));
    }
  }
}

}  // namespace txsync::detail
