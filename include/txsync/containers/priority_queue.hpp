// A binary heap whose calls take the handle.
//
// Two counters guard the whole heap. Every call views both, and every change stores to one of them
// before it writes anything else. So the array is read plainly, its stores need only be logged, and
// a retry that watches the counters misses nothing. They are viewed, not loaded, since a load may
// run beside a writer: see backend/store_first.hpp.
//
// A call makes all its comparisons before its first store. Consumers sleep in line at the counters:
// see detail/section/wait_line.hpp.
#pragma once

#include <bit>
#include <cstddef>
#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

#include <txsync/containers/pop_calls.hpp>
#include <txsync/containers/slot_array.hpp>
#include <txsync/transaction.hpp>

namespace txsync {

/// Pops the greatest element first, and equal ones in no set order. pop_calls.hpp has the pops.
///
/// Use one queue under one lock. Any call that takes the handle may restart the section, and throws
/// only std::bad_alloc and what `T` and `Compare` throw; it has then changed nothing. Arguments
/// that can be copied are never moved from. `T` may be incomplete until a call is made.
template <class T, class Compare = std::less<T>>
class alignas(detail::conflict_unit) priority_queue
    : public detail::pop_calls<priority_queue<T, Compare>, T> {
 public:
  using value_type = T;
  using size_type = std::size_t;
  using value_compare = Compare;

  priority_queue() = default;
  explicit priority_queue(Compare compare) : compare_(std::move(compare)) {}

  ~priority_queue() { heap_.end(pushed_, popped_); }

  template <class Element = T>
  void push(transaction auto& tx, detail::element_argument<Element> value) {
    emplace(tx, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  void emplace(transaction auto& tx, Arguments&&... arguments) {
    detail::new_element<T> fresh(detail::section_of(tx),
                                 detail::forward_or_copy<Arguments>(arguments)...);
    add(tx, fresh);
  }

  /// Moves from `source`, which a rollback refills. It must outlive the outermost section.
  void push_from(transaction auto& tx, T& source) {
    detail::lent_element<T> fresh(detail::section_of(tx), source);
    add(tx, fresh);
  }

  /// The greatest element, good until the body ends or removes it: a `const T&`, or a copy if the
  /// element lies in the array, where a push would move it. Retries while the queue is empty.
  [[nodiscard]] decltype(auto) top(transaction auto& tx) const {
    if (empty(tx)) tx.retry();
    if constexpr (detail::fits_in_slot<T>) {
      return T(heap_.data->value());
    } else {
      return heap_.data->value();
    }
  }

  [[nodiscard]] std::optional<T> try_top(transaction auto& tx) const {
    static_assert(std::is_copy_constructible_v<T>,
                  "txsync: this call copies the element; use top, pop_into or try_pop_into");
    if (empty(tx)) return std::nullopt;
    return std::optional<T>(std::in_place, heap_.data->value());
  }

  [[nodiscard]] size_type size(transaction auto& tx) const {
    const size_type pushed = tx.view(pushed_);
    return pushed - tx.view(popped_);
  }

  [[nodiscard]] bool empty(transaction auto& tx) const { return size(tx) == 0; }

  void clear(transaction auto& tx) {
    const size_type count = size(tx);
    if (count == 0) return;
    detail::savepoint changes(detail::section_of(tx));
    tx.store(popped_, pushed_);
    for (size_type index = 0; index < count; ++index) heap_.data[index].retire(tx);
    changes.keep();
  }

 private:
  friend detail::pop_calls<priority_queue, T>;
  using slot = detail::slot<T>;

  /// Logs and makes the stores to one path from the root, with one test for room. It works on a
  /// copy of the log's pointers, which can stay in registers, so nothing else may store while it
  /// lives.
  class path_writer {
   public:
    [[gnu::always_inline]] path_writer(transaction auto& tx, size_type deepest)
        : self_(*detail::section_of(tx).owner) {
      const auto levels = static_cast<size_type>(std::bit_width(deepest + 1));
      detail::reserve(self_, self_.undo, levels * detail::undo_entries_for(sizeof(slot)));
      undo_ = self_.undo;
    }
    path_writer(const path_writer&) = delete;
    path_writer& operator=(const path_writer&) = delete;
    [[gnu::always_inline]] ~path_writer() { self_.undo.truncate(undo_.size()); }

    [[gnu::always_inline]] slot exchange(slot& place, const slot& value) noexcept {
      detail::log_bytes<sizeof(slot)>(undo_, &place);
      return std::exchange(place, value);
    }

   private:
    detail::context& self_;
    detail::undo_log undo_;
  };

  static constexpr size_type parent(size_type index) noexcept { return (index - 1) / 2; }

  [[nodiscard]] detail::wait_line line_for_elements() const noexcept {
    return {&pushed_, &popped_};
  }

  [[nodiscard]] bool is_less(const T& left, const T& right) {
    return static_cast<bool>(compare_(left, right));
  }

  void add(transaction auto& tx, auto& fresh) {
    const size_type count = size(tx);
    size_type home = count;
    while (home != 0 && is_less(heap_.data[parent(home)].value(), fresh.value())) {
      home = parent(home);
    }
    detail::savepoint changes(detail::section_of(tx));
    tx.store(pushed_, pushed_ + 1);
    if (count == heap_.capacity) [[unlikely]] {
      grow(tx);
    }
    {
      path_writer path(tx, count);
      slot* const data = heap_.data;
      for (size_type hole = count; hole != home; hole = parent(hole)) {
        path.exchange(data[hole], data[parent(hole)]);
      }
      path.exchange(data[home], fresh.held());
    }
    fresh.settle(tx);
    changes.keep();
  }

  [[gnu::cold]] void grow(transaction auto& tx) {
    const slot* const full = heap_.data;
    const size_type count = heap_.capacity;
    slot* const data = heap_.replace(tx, detail::slot_array<T>::grown(count, count + 1));
    for (size_type index = 0; index < count; ++index) data[index] = full[index];
  }

  /// Where the last element belongs once the root is gone. That is seldom far from a leaf, so this
  /// follows the greater children down and then climbs, at about one comparison a level.
  size_type home_of_last() {
    const slot* const data = heap_.data;
    const size_type last = pushed_ - popped_ - 1;
    size_type home = 0;
    // Beyond the remaining elements, the last one itself may serve as a right child.
    for (size_type left = 1; left < last; left = 2 * home + 1) {
      // The choice compiles to no branch, so nothing else would fetch ahead in a large heap.
      __builtin_prefetch(data + detail::lesser(4 * left + 6, last));
      home = left + (is_less(data[left].value(), data[left + 1].value()) ? 1 : 0);
    }
    while (home != 0 && is_less(data[home].value(), data[last].value())) home = parent(home);
    return home;
  }

  /// Puts the last element at `home`, and moves those above it up. Needs a savepoint.
  void remove_root(transaction auto& tx, size_type home) {
    tx.store(popped_, popped_ + 1);
    path_writer path(tx, home);
    slot* const data = heap_.data;
    slot rising = data[pushed_ - popped_];
    for (; home != 0; home = parent(home)) rising = path.exchange(data[home], rising);
    path.exchange(data[0], rising);
  }

  /// The copy is made last, so that no restart jumps over it, and in the caller's own object, so
  /// that no move follows.
  template <class Result>
  Result take(transaction auto& tx, auto... tags) {
    detail::frame& section = detail::section_of(tx);
    const size_type home = home_of_last();
    const slot root = *heap_.data;
    detail::disposal<T>* spent = nullptr;
    if constexpr (!detail::fits_in_slot<T>) {
      spent = &detail::disposal<T>::of_linked(section, root.element);
    }
    detail::savepoint changes(section);
    remove_root(tx, home);
    changes.seal();
    Result copy(tags..., root.value());
    changes.keep();
    if (spent != nullptr) spent->unlinked();
    return copy;
  }

  void take_into(transaction auto& tx, T& target) {
    const size_type home = home_of_last();
    const slot root = *heap_.data;
    detail::savepoint changes(detail::section_of(tx));
    remove_root(tx, home);
    root.retire_into(tx, target);
    changes.keep();
  }

  size_type pushed_ = 0;
  size_type popped_ = 0;
  detail::slot_array<T> heap_;
  [[no_unique_address]] Compare compare_{};
};

}  // namespace txsync
