#pragma once

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

/// A list of nodes that live elsewhere and have members `previous` and `next`.
template <class Node>
class linked_list {
 public:
  [[nodiscard]] Node* front() const noexcept { return front_; }
  [[nodiscard]] Node* back() const noexcept { return back_; }

  void push_back(Node& node) noexcept {
    node.previous = back_;
    node.next = nullptr;
    (back_ ? back_->next : front_) = &node;
    back_ = &node;
  }

  /// Leaves the node's own links alone, so that a walk may go on from it.
  void erase(Node& node) noexcept {
    (node.previous ? node.previous->next : front_) = node.next;
    (node.next ? node.next->previous : back_) = node.previous;
  }

 private:
  Node* front_ = nullptr;
  Node* back_ = nullptr;
};

}  // namespace txsync::detail
