// Nodes that live elsewhere, found by key in logarithmic time, and oldest first within a key.
//
// Invariants:
// - The oldest node of each key is in a digital search tree: the path to it is a prefix of its
//   key's hash. So any node below it may take its place, and nothing is ever rebalanced.
// - The others follow it through `next`. The oldest one's `previous` is the youngest.
#pragma once

#include <cstdint>

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

/// A `Node` has the members `key`, `previous`, `next` and `below[2]`.
template <class Node>
class keyed_list {
 public:
  [[nodiscard]] Node* oldest(std::uintptr_t key) noexcept { return link_to(key); }
  /// The top of the tree. Null if there is no node.
  [[nodiscard]] const Node* root() const noexcept { return root_; }

  void push_back(Node& node) noexcept {
    Node*& first = link_to(node.key);
    node.next = node.below[0] = node.below[1] = nullptr;
    if (first) {
      node.previous = first->previous;
      node.previous->next = &node;
    } else {
      first = &node;
    }
    first->previous = &node;
  }

  /// Leaves the node's `next` alone, so that a walk may go on from it.
  void erase(Node& node) noexcept {
    Node*& first = link_to(node.key);
    if (first != &node) {
      node.previous->next = node.next;
      (node.next ? node.next : first)->previous = node.previous;
      return;
    }
    if (node.next) node.next->previous = node.previous;
    first = node.next ? node.next : pluck_leaf_below(node);
    if (!first) return;
    first->below[0] = node.below[0];
    first->below[1] = node.below[1];
  }

 private:
  [[gnu::noinline]] Node*& link_to(std::uintptr_t key) noexcept {
    // Not the multiplier of platform::scatter, whose top bits the keys of one bucket share.
    std::uint64_t path = std::uint64_t{key} * 0xD6E8FEB86659FD93U;
    Node** link = &root_;
    for (; *link && (*link)->key != key; path <<= 1) link = &(*link)->below[path >> 63];
    return *link;
  }

  static Node* pluck_leaf_below(Node& top) noexcept {
    Node** link = nullptr;
    Node* leaf = &top;
    while (leaf->below[0] || leaf->below[1]) leaf = *(link = &leaf->below[leaf->below[0] ? 0 : 1]);
    if (!link) return nullptr;
    *link = nullptr;
    return leaf;
  }

  Node* root_ = nullptr;
};

}  // namespace txsync::detail
