// A first-in, first-out queue whose calls take the handle.
//
// Each element has a cell on a cache line of its own. An unbounded queue is a list of cells with a
// vacant tail, and a bounded queue is a ring. The consumer learns that the queue is empty,
// and the producer that it is full, from the cell at its own end. So they meet only in those
// states.
#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include <txsync/containers/elements.hpp>
#include <txsync/transaction.hpp>

namespace txsync {

/// Use one queue under one lock. Any call that takes the handle may restart the section, and throws
/// only std::bad_alloc and what `T` throws. Arguments that can be copied are never moved from.
template <class T>
class queue {
 public:
  using value_type = T;
  using size_type = std::size_t;

  static constexpr size_type unbounded = std::numeric_limits<size_type>::max();

  queue() : queue(unbounded) {}

  /// Allocates a cache line for each of `capacity` elements. Throws std::invalid_argument for zero.
  explicit queue(size_type capacity) : ring_(capacity == unbounded ? 0 : capacity) {
    if (capacity == 0) {
      detail::fail_container_call<std::invalid_argument>(
          "txsync: a queue's capacity must be at least 1; give none for an unbounded queue");
    }
    for (size_type index = 0; index < ring_.size(); ++index) {
      ring_[index].next = &ring_[(index + 1) % capacity];
    }
    head_.at = tail_.at = bounded() ? static_cast<cell*>(ring_.data()) : new list_cell;
  }

  queue(const queue&) = delete;
  queue& operator=(const queue&) = delete;

  ~queue() {
    for (const ring_cell& each : ring_) delete each.element;
    for (cell* each = bounded() ? nullptr : head_.at; each != nullptr;) {
      delete each->element;
      delete static_cast<list_cell*>(std::exchange(each, each->next));
    }
  }

  /// These retry while the queue is full.
  void push(transaction auto& tx, detail::element_argument<T> value) {
    emplace(tx, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  void emplace(transaction auto& tx, Arguments&&... arguments) {
    if (!try_emplace(tx, std::forward<Arguments>(arguments)...)) tx.retry();
  }

  /// Moves from `source`, which a rollback refills. It must outlive the outermost section.
  void push_from(transaction auto& tx, T& source) {
    if (!try_push_from(tx, source)) tx.retry();
  }

  /// These return false, and leave their arguments alone, if the queue is full.
  [[nodiscard]] bool try_push(transaction auto& tx, detail::element_argument<T> value) {
    return try_emplace(tx, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  [[nodiscard]] bool try_emplace(transaction auto& tx, Arguments&&... arguments) {
    return append(
        tx, [&] { return txsync::make<T>(tx, detail::forward_or_copy<Arguments>(arguments)...); });
  }

  [[nodiscard]] bool try_push_from(transaction auto& tx, T& source) {
    return append(tx, [&] {
      auto& loan = detail::loan<T>::open(tx);
      T* element = txsync::make<T>(tx, std::move(source));
      loan.moved(source, *element);
      return element;
    });
  }

  /// Removes the oldest element and returns a copy, since a rollback needs the original. Retries
  /// while the queue is empty.
  T pop(transaction auto& tx) {
    std::optional<T> oldest = try_pop(tx);
    if (!oldest) tx.retry();
    return std::move(*oldest);
  }

  [[nodiscard]] std::optional<T> try_pop(transaction auto& tx) {
    std::optional<T> oldest = try_front(tx);
    if (oldest) remove_oldest(tx);
    return oldest;
  }

  /// Moves the oldest element into `target`, and a rollback moves it back. `target` must outlive
  /// the outermost section. Retries while the queue is empty.
  void pop_into(transaction auto& tx, T& target) {
    if (!try_pop_into(tx, target)) tx.retry();
  }

  [[nodiscard]] bool try_pop_into(transaction auto& tx, T& target) {
    if (empty(tx)) return false;
    auto& loan = detail::loan<T>::open(tx);
    loan.exchange(*remove_oldest(tx), target);
    return true;
  }

  /// The oldest element, good until the body ends or removes it. Retries while the queue is empty.
  [[nodiscard]] const T& front(transaction auto& tx) const {
    const T* oldest = oldest_element(tx);
    if (oldest == nullptr) tx.retry();
    return tx.view(*oldest);
  }

  [[nodiscard]] std::optional<T> try_front(transaction auto& tx) const {
    static_assert(std::is_copy_constructible_v<T>,
                  "txsync: this call copies the element; use front, pop_into or try_pop_into");
    const T* oldest = oldest_element(tx);
    if (oldest == nullptr) return std::nullopt;
    return std::optional<T>(std::in_place, tx.load(*oldest));
  }

  [[nodiscard]] bool empty(transaction auto& tx) const { return oldest_element(tx) == nullptr; }

  /// Reads both ends, so it conflicts with producers and consumers.
  [[nodiscard]] size_type size(transaction auto& tx) const {
    const auto [pushed, popped] = tx.load(tail_.passed, head_.passed);
    return pushed - popped;
  }

  /// The constructor's argument, or `unbounded`.
  [[nodiscard]] size_type capacity() const noexcept { return bounded() ? ring_.size() : unbounded; }
  [[nodiscard]] size_type capacity(transaction auto& /*tx*/) const noexcept { return capacity(); }

  void clear(transaction auto& tx) {
    while (!empty(tx)) remove_oldest(tx);
  }

 private:
  struct cell {
    T* element = nullptr;  // null while the cell is vacant
    cell* next = nullptr;
  };

  struct alignas(detail::conflict_unit) ring_cell : cell {};

  struct list_cell : detail::line_gap<>, cell {
    detail::line_gap<> after;
  };

  struct alignas(detail::conflict_unit) end {
    cell* at = nullptr;
    size_type passed = 0;
  };

  [[nodiscard]] bool bounded() const noexcept { return !ring_.empty(); }

  T* oldest_element(transaction auto& tx) const { return tx.load(tx.load(head_.at)->element); }

  static void advance(transaction auto& tx, end& moving, cell* next) {
    tx.store(moving.at, next);
    tx.store(moving.passed, tx.load(moving.passed) + 1);
  }

  bool append(transaction auto& tx, const auto& make_element) {
    cell* const last = tx.load(tail_.at);
    auto [occupant, next] = tx.load(*last);
    if (occupant != nullptr) return false;
    // The cell is linked first, so that it has an owner if the element's constructor throws.
    if (next == nullptr) {
      next = txsync::make<list_cell>(tx);
      tx.store(last->next, next);
    }
    tx.store(last->element, make_element());
    advance(tx, tail_, next);
    return true;
  }

  /// There must be an element. It lives until the section commits.
  T* remove_oldest(transaction auto& tx) {
    cell* const first = tx.load(head_.at);
    const cell contents = tx.load(*first);
    advance(tx, head_, contents.next);
    if (bounded()) {
      tx.store(first->element, nullptr);
    } else {
      tx.destroy(static_cast<list_cell*>(first));
    }
    tx.destroy(contents.element);
    return contents.element;
  }

  std::vector<ring_cell> ring_;
  end head_;
  end tail_;
};

}  // namespace txsync
