#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "harness/trial.hpp"

namespace bench {

/// Keys in a singly linked list, in ascending order. It is one word, and frees nothing unasked.
class chain {
 public:
  void clear() {
    while (head_ != nullptr) {
      delete std::exchange(head_, head_->next);
    }
  }

  template <class Handle>
  bool contains(Handle& tx, std::uint64_t key) {
    return seek(tx, key).found;
  }

  template <class Handle>
  bool insert(Handle& tx, std::uint64_t key) {
    const position at = seek(tx, key);
    if (at.found) {
      return false;
    }
    tx.store(*at.link, tx.template make<node>(key, at.target));
    return true;
  }

  template <class Handle>
  bool remove(Handle& tx, std::uint64_t key) {
    const position at = seek(tx, key);
    if (!at.found) {
      return false;
    }
    tx.store(*at.link, tx.load(at.target->next));
    tx.destroy(at.target);
    return true;
  }

  /// The keys in order. Throws `check_failure` unless they ascend, which also rules out a cycle.
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const {
    std::vector<std::uint64_t> keys;
    for (const node* at = head_; at != nullptr; at = at->next) {
      check_that(keys.empty() || keys.back() < at->key, "a list is out of order");
      keys.push_back(at->key);
    }
    return keys;
  }

 private:
  struct node {
    node(std::uint64_t own_key, node* successor) : key(own_key), next(successor) {}

    std::uint64_t key;
    node* next;
  };

  /// The first node whose key is not less than the one sought, or null, and the link to it.
  struct position {
    node** link;
    node* target;
    bool found;
  };

  template <class Handle>
  position seek(Handle& tx, std::uint64_t sought) {
    node** link = &head_;
    node* at = tx.load(head_);
    while (at != nullptr) {
      const auto [key, next] = tx.load(at->key, at->next);
      if (key >= sought) {
        return {link, at, key == sought};
      }
      link = &at->next;
      at = next;
    }
    return {link, nullptr, false};
  }

  node* head_ = nullptr;
};

}  // namespace bench
