// The calls that `queue` and `priority_queue` share, and how both wait.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

#include <txsync/transaction.hpp>

namespace txsync::detail {

// These are retry(), retry_for() and retry_until() for a sleeper in `line`. Each must follow at
// once the two loads that found no unit, since it stands in for them: see wait_line.hpp.

[[noreturn, gnu::always_inline]] inline void wait_in_line(
    transaction auto& tx, wait_line line, source_site where = source_site::current()) {
  retry_in_line(*section_of(tx).owner, line, where);
}

template <class Rep, class Period>
void wait_in_line(transaction auto& tx, wait_line line,
                  const std::chrono::duration<Rep, Period>& span,
                  source_site where = source_site::current()) {
  retry_for(*section_of(tx).owner, detail::to_nanos(span), where, line);
}

template <class Clock, class Duration>
void wait_in_line(transaction auto& tx, wait_line line,
                  const std::chrono::time_point<Clock, Duration>& moment,
                  source_site where = source_site::current()) {
  retry_within(*section_of(tx).owner, detail::time_until(moment), where, line);
}

/// `Queue` provides:
///
///     empty(tx)                    by exactly two loads
///     line_for_elements()          where its consumers sleep
///     take<Result>(tx, tags...)    removes the next element, and returns Result(tags..., element)
///     take_into(tx, target)        removes it, and moves it into `target`
///
/// The last two are called only when there is an element.
template <class Queue, class T>
class pop_calls {
 public:
  pop_calls(const pop_calls&) = delete;
  pop_calls& operator=(const pop_calls&) = delete;

  /// Removes the next element and returns a copy, since a rollback needs the original. Retries
  /// while the queue is empty.
  T pop(transaction auto& tx) {
    if (self().empty(tx)) detail::wait_in_line(tx, self().line_for_elements());
    return take_copy<T>(tx);
  }

  [[nodiscard]] std::optional<T> try_pop(transaction auto& tx) {
    if (self().empty(tx)) return std::nullopt;
    return take_copy<std::optional<T>>(tx, std::in_place);
  }

  /// The timed calls wait as retry_for() and retry_until() do, and then give up.
  template <class Rep, class Period>
  [[nodiscard]] std::optional<T> try_pop_for(transaction auto& tx,
                                             const std::chrono::duration<Rep, Period>& span) {
    if (!await_element(tx, span)) return std::nullopt;
    return take_copy<std::optional<T>>(tx, std::in_place);
  }

  template <class Clock, class Duration>
  [[nodiscard]] std::optional<T> try_pop_until(
      transaction auto& tx, const std::chrono::time_point<Clock, Duration>& moment) {
    if (!await_element(tx, moment)) return std::nullopt;
    return take_copy<std::optional<T>>(tx, std::in_place);
  }

  /// Moves the next element into `target`, and a rollback moves it back. `target` must outlive the
  /// outermost section. Retries while the queue is empty.
  void pop_into(transaction auto& tx, T& target) {
    if (!try_pop_into(tx, target)) detail::wait_in_line(tx, self().line_for_elements());
  }

  [[nodiscard]] bool try_pop_into(transaction auto& tx, T& target) {
    if (self().empty(tx)) return false;
    self().take_into(tx, target);
    return true;
  }

  template <class Rep, class Period>
  [[nodiscard]] bool try_pop_into_for(transaction auto& tx, T& target,
                                      const std::chrono::duration<Rep, Period>& span) {
    return await_element(tx, span) && try_pop_into(tx, target);
  }

  template <class Clock, class Duration>
  [[nodiscard]] bool try_pop_into_until(transaction auto& tx, T& target,
                                        const std::chrono::time_point<Clock, Duration>& moment) {
    return await_element(tx, moment) && try_pop_into(tx, target);
  }

 private:
  friend Queue;
  pop_calls() = default;
  ~pop_calls() = default;

  Queue& self() noexcept { return static_cast<Queue&>(*this); }

  /// False if there is none and the time is up.
  bool await_element(transaction auto& tx, const auto& limit) {
    if (!self().empty(tx)) return true;
    detail::wait_in_line(tx, self().line_for_elements(), limit);
    return false;
  }

  template <class Result>
  Result take_copy(transaction auto& tx, auto... tags) {
    static_assert(std::is_copy_constructible_v<T>,
                  "txsync: this call copies the element; use pop_into or try_pop_into");
    return self().template take<Result>(tx, tags...);
  }
};

}  // namespace txsync::detail
