// A first-in, first-out queue whose calls take the handle.
//
// Each element has a cell on a cache line of its own. An unbounded queue is a list of cells with a
// vacant tail, and a bounded queue is a ring. The consumer learns that the queue is empty,
// and the producer that it is full, from the cell at its own end. So they meet only in those
// states.
//
// Consumers sleep in line for elements, and producers for room, so that a push or a pop wakes only
// one of them. Each stores once to the `passed` of its end: see detail/section/wait_line.hpp.
#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include <txsync/containers/elements.hpp>
#include <txsync/containers/pop_calls.hpp>
#include <txsync/transaction.hpp>

namespace txsync {

/// Pops the oldest element first. pop_calls.hpp has the pops.
///
/// Use one queue under one lock. Any call that takes the handle may restart the section, and throws
/// only std::bad_alloc and what `T` throws; it has then changed nothing. Arguments that can be
/// copied are never moved from. `T` may be incomplete until a call is made.
template <class T>
class queue : public detail::pop_calls<queue<T>, T> {
 public:
  using value_type = T;
  using size_type = std::size_t;

  static constexpr size_type unbounded = (std::numeric_limits<size_type>::max)();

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
    auto free = [ring = std::move(ring_)](cell* first) {
      for (const ring_cell& each : ring) delete each.element;
      for (cell* each = ring.empty() ? first : nullptr; each != nullptr;) {
        delete each->element;
        delete static_cast<list_cell*>(std::exchange(each, each->next));
      }
    };
    detail::free_when_settled(std::move(free), head_.at);
  }

  /// These retry while the queue is full.
  template <class Element = T>
  void push(transaction auto& tx, detail::element_argument<Element> value) {
    emplace(tx, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  void emplace(transaction auto& tx, Arguments&&... arguments) {
    if (!try_emplace(tx, std::forward<Arguments>(arguments)...))
      detail::wait_in_line(tx, line_for_room());
  }

  /// Moves from `source`, which a rollback refills. It must outlive the outermost section.
  void push_from(transaction auto& tx, T& source) {
    if (!try_push_from(tx, source)) detail::wait_in_line(tx, line_for_room());
  }

  /// These return false, and leave their arguments alone, if the queue is full.
  template <class Element = T>
  [[nodiscard]] bool try_push(transaction auto& tx, detail::element_argument<Element> value) {
    return try_emplace(tx, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  [[nodiscard]] bool try_emplace(transaction auto& tx, Arguments&&... arguments) {
    cell* const last = vacant_tail(tx);
    if (last == nullptr) return false;
    auto& element = detail::disposal<T>::of_new(detail::section_of(tx),
                                                detail::forward_or_copy<Arguments>(arguments)...);
    detail::savepoint changes(detail::section_of(tx));
    append(tx, *last, element.object());
    changes.keep();
    element.linked();
    return true;
  }

  [[nodiscard]] bool try_push_from(transaction auto& tx, T& source) {
    cell* const last = vacant_tail(tx);
    if (last == nullptr) return false;
    auto& element = detail::disposal<T>::of_new(detail::section_of(tx), std::move(source));
    detail::loan<T>::give_back(*element.object(), source);
    detail::savepoint changes(detail::section_of(tx));
    append(tx, *last, element.object());
    detail::loan<T>::exchange(tx, source, *element.object());
    changes.keep();
    element.linked();
    return true;
  }

  /// These wait for room as retry_for() and retry_until() do. They return false, and leave their
  /// arguments alone, if the queue is still full then.
  template <class Rep, class Period, class Element = T>
  [[nodiscard]] bool try_push_for(transaction auto& tx, detail::element_argument<Element> value,
                                  const std::chrono::duration<Rep, Period>& span) {
    return await_room(tx, span) && try_push(tx, std::forward<decltype(value)>(value));
  }

  template <class Clock, class Duration, class Element = T>
  [[nodiscard]] bool try_push_until(transaction auto& tx, detail::element_argument<Element> value,
                                    const std::chrono::time_point<Clock, Duration>& moment) {
    return await_room(tx, moment) && try_push(tx, std::forward<decltype(value)>(value));
  }

  template <class Rep, class Period>
  [[nodiscard]] bool try_push_from_for(transaction auto& tx, T& source,
                                       const std::chrono::duration<Rep, Period>& span) {
    return await_room(tx, span) && try_push_from(tx, source);
  }

  template <class Clock, class Duration>
  [[nodiscard]] bool try_push_from_until(transaction auto& tx, T& source,
                                         const std::chrono::time_point<Clock, Duration>& moment) {
    return await_room(tx, moment) && try_push_from(tx, source);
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
    return std::optional<T>(std::in_place, tx.view(*oldest));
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
    detail::savepoint changes(detail::section_of(tx));
    while (!empty(tx)) remove_oldest(tx);
    changes.keep();
  }

 private:
  friend detail::pop_calls<queue, T>;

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

  [[nodiscard]] detail::wait_line line_for_elements() const noexcept {
    return {&tail_.passed, &head_.passed};
  }
  [[nodiscard]] detail::wait_line line_for_room() const noexcept {
    return {&head_.passed, &tail_.passed};
  }

  /// False if there is none and the time is up.
  bool await_room(transaction auto& tx, const auto& limit) {
    if (vacant_tail(tx) != nullptr) return true;
    detail::wait_in_line(tx, line_for_room(), limit);
    return false;
  }

  T* oldest_element(transaction auto& tx) const { return tx.load(tx.load(head_.at)->element); }

  static void advance(transaction auto& tx, end& moving, cell* next) {
    tx.store(moving.at, next);
    tx.store(moving.passed, tx.load(moving.passed) + 1);
  }

  /// Null if the queue is full.
  cell* vacant_tail(transaction auto& tx) {
    cell* const last = tx.load(tail_.at);
    return tx.load(last->element) == nullptr ? last : nullptr;
  }

  void append(transaction auto& tx, cell& last, T* element) {
    cell* next = tx.load(last.next);
    if (next == nullptr) {
      next = txsync::make<list_cell>(tx);
      tx.store(last.next, next);
    }
    tx.store(last.element, element);
    advance(tx, tail_, next);
  }

  void unlink(transaction auto& tx, cell& first, cell* next) {
    advance(tx, head_, next);
    if (bounded()) tx.store(first.element, nullptr);
  }

  /// There must be an element. It lives until the section commits.
  T* remove_oldest(transaction auto& tx) {
    cell* const first = tx.load(head_.at);
    const cell contents = tx.load(*first);
    unlink(tx, *first, contents.next);
    if (!bounded()) tx.destroy(static_cast<list_cell*>(first));
    tx.destroy(contents.element);
    return contents.element;
  }

  /// Removes the oldest element and returns `Result(tags..., element)`. The copy is made last, so
  /// that no restart jumps over it, and in the caller's own object, so that no move follows.
  template <class Result>
  Result take(transaction auto& tx, auto... tags) {
    detail::frame& section = detail::section_of(tx);
    cell* const first = tx.load(head_.at);
    const cell contents = tx.load(*first);
    const T& oldest = tx.view(*contents.element);
    auto* const spent_cell = bounded() ? nullptr
                                       : &detail::disposal<list_cell>::of_linked(
                                             section, static_cast<list_cell*>(first));
    auto& element = detail::disposal<T>::of_linked(section, contents.element);
    detail::savepoint changes(section);
    unlink(tx, *first, contents.next);
    changes.seal();
    Result copy(tags..., oldest);
    changes.keep();
    if (spent_cell != nullptr) spent_cell->unlinked();
    element.unlinked();
    return copy;
  }

  void take_into(transaction auto& tx, T& target) {
    detail::savepoint changes(detail::section_of(tx));
    detail::loan<T>::exchange(tx, *remove_oldest(tx), target);
    changes.keep();
  }

  std::vector<ring_cell> ring_;
  end head_;
  end tail_;
};

}  // namespace txsync
