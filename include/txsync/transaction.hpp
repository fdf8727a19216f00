// The handle that a section's body receives.
//
// A place is an object that the lock protects, or a var<T>. Unless it says otherwise, a call here
// may wait for another section, may restart this one, and throws only std::bad_alloc and what the
// user's own types throw.
#pragma once

#include <tuple>

#include <txsync/backend/interface.hpp>
#include <txsync/detail/handles.hpp>
#include <txsync/profile/hooks.hpp>
#include <txsync/var.hpp>

namespace txsync {

#ifdef __clang__  // so that -Wthread-safety lets guarded data be passed to a handle
#pragma clang attribute push(__attribute__((no_thread_safety_analysis)), apply_to = function)
#endif

template <detail::lock_backend Backend>
class basic_transaction {
  template <class Place>
  using value_of = detail::value_of<Place>;

 public:
  [[gnu::always_inline]] basic_transaction(detail::handle_key /*key*/,
                                           detail::frame& section) noexcept
      : self_(section) {}
  basic_transaction(const basic_transaction&) = delete;
  basic_transaction& operator=(const basic_transaction&) = delete;

  // Data.

  /// A copy of `place`.
  template <class Place>
  [[nodiscard, gnu::always_inline]] value_of<Place> load(
      const Place& place, source_site where = source_site::current()) {
    return self_.template load<value_of<Place>>(where, place);
  }

  /// Copies of several places, with one check.
  template <class First, class Second, class... Rest>
  [[nodiscard, gnu::always_inline]] std::tuple<value_of<First>, value_of<Second>, value_of<Rest>...>
  load(const First& first, const Second& second, const Rest&... rest) {
    return self_.template load<std::tuple<value_of<First>, value_of<Second>, value_of<Rest>...>>(
        {}, first, second, rest...);
  }

  /// `place` itself, which may be read until the body ends or stores to it.
  template <class Place>
  [[nodiscard, gnu::always_inline]] const value_of<Place>& view(
      const Place& place, source_site where = source_site::current()) {
    self_.admit_loads(where, place);
    return detail::open_place(place);
  }

  /// `place = value`, undone by a rollback. That also refills a moved `value` that is on the stack
  /// outside the section.
  template <class Place, detail::other_than_number_for<Place> Value = value_of<Place>>
  [[gnu::always_inline]] void store(Place& place, Value&& value,
                                    source_site where = source_site::current()) {
    self_.store(place, std::forward<Value>(value), where);
  }

  /// The same for numbers, which convert at the call, with the warnings of an assignment.
  template <class Place, detail::number_for<Place> Value = value_of<Place>>
  [[gnu::always_inline]] void store(Place& place, value_of<Place> value,
                                    source_site where = source_site::current()) {
    self_.store(place, value, where);
  }

  /// Calls `change` on a copy of `place`, stores the copy, and returns what `change` returned.
  template <class Place, std::invocable<value_of<Place>&> Change>
  auto modify(Place& place, Change&& change, source_site where = source_site::current()) {
    return self_.modify(place, change, where);
  }

  template <class Place, detail::changes_a_copy<value_of<Place>> Change>
  [[deprecated(
      "txsync: this function takes its argument by value, so modify() changes nothing. Write "
      "[](auto& value) { value = ...; }")]] auto
  modify(Place& place, Change&& change, source_site where = source_site::current()) {
    return self_.modify(place, change, where);
  }

  /// store(), which also returns a copy of the old value.
  template <class Place, detail::other_than_number_for<Place> Value = value_of<Place>>
  [[gnu::always_inline]] value_of<Place> exchange(Place& place, Value&& value,
                                                  source_site where = source_site::current()) {
    return self_.exchange(place, std::forward<Value>(value), where);
  }

  template <class Place, detail::number_for<Place> Value = value_of<Place>>
  [[gnu::always_inline]] value_of<Place> exchange(Place& place, value_of<Place> value,
                                                  source_site where = source_site::current()) {
    return self_.exchange(place, value, where);
  }

  /// Calls `act(place)` with no copy, and returns its result. A rollback calls a copy of `undo`
  /// with the place. If `undo` takes `(place, kept&)` instead, `act`'s result is kept for it until
  /// the outermost attempt ends, and this returns a reference to that. A handler needs a copy.
  ///
  /// An `act` that throws must leave the place as it was, and `undo` must not throw. Neither may
  /// use the handle or a txsync lock. `act` must not free or move what the attempt has stored to.
  template <class Place, detail::callable<detail::held_by<Place>&> Act,
            detail::undo_for<detail::held_by<Place>, Act> Undo>
  [[gnu::always_inline]] decltype(auto) change(Place& place, Act&& act, Undo&& undo,
                                               source_site where = source_site::current()) {
    static_assert(!detail::takes_a_copy<Act, value_of<Place>>(),
                  "txsync: this act takes its argument by value, so change() would change nothing. "
                  "Write [](auto& place) { ... }");
    return self_.change(place, act, std::forward<Undo>(undo), where);
  }

  /// `new T(arguments...)`, deleted again if the section is rolled back. Never waits or restarts.
  /// The constructor sets its members plainly: one that fails frees them before any rollback.
  template <class T, class... Arguments>
  [[nodiscard]] T* make(Arguments&&... arguments) {
    return detail::make_undoably<T>(self_.owner(), std::forward<Arguments>(arguments)...);
  }

  /// `delete object`, once the outermost section has committed. Never waits or restarts.
  template <class T>
  void destroy(T* object) {
    if (object != nullptr) detail::delete_at_commit(self_.owner(), object);
  }

  // Waiting.

  /// Rolls back, and sleeps until a commit stores to something that the attempt loaded, or an
  /// exclusive holder leaves one of its locks. In a branch of or_else, goes on to the next instead.
  /// Throws usage_error if it would undo an exclusive section, or sleep holding the lock.
  [[noreturn, gnu::always_inline]] void retry(source_site where = source_site::current()) {
    detail::retry(self_.owner(where), where);
  }

  /// retry(), but returns once `span` has passed since the outermost call's first timed retry.
  template <class Rep, class Period>
  void retry_for(const std::chrono::duration<Rep, Period>& span,
                 source_site where = source_site::current()) {
    detail::retry_for(self_.owner(where), detail::to_nanos(span), where);
  }

  /// retry(), but returns once `moment` has come.
  template <class Clock, class Duration>
  void retry_until(const std::chrono::time_point<Clock, Duration>& moment,
                   source_site where = source_site::current()) {
    detail::retry_within(self_.owner(where), detail::time_until(moment), where);
  }

#ifdef __cpp_lib_jthread
  /// retry(), but returns once stop has been requested.
  void retry(const std::stop_token& token, source_site where = source_site::current()) {
    detail::retry_unless_stopped(self_.owner(where), token, where);
  }
#endif

  /// retry(), unless `condition` holds. It is a truth value, or a function that gives one.
  template <detail::testable Condition>
  [[gnu::always_inline]] void check(const Condition& condition,
                                    source_site where = source_site::current()) {
    if (!detail::holds(condition)) retry(where);
  }

  /// True if `condition` holds. Otherwise retry_for(), and false if that returns.
  template <detail::testable Condition, class Rep, class Period>
  [[nodiscard]] bool check_for(const Condition& condition,
                               const std::chrono::duration<Rep, Period>& span,
                               source_site where = source_site::current()) {
    return detail::holds(condition) || (retry_for(span, where), false);
  }

  template <detail::testable Condition, class Clock, class Duration>
  [[nodiscard]] bool check_until(const Condition& condition,
                                 const std::chrono::time_point<Clock, Duration>& moment,
                                 source_site where = source_site::current()) {
    return detail::holds(condition) || (retry_until(moment, where), false);
  }

  /// The result of the first branch that does not retry. Each is a nested section and takes a
  /// handle. If all retry, so does the caller, and it wakes for what any of them loaded. Beside
  /// branches with a result, one without must retry or throw, or this throws usage_error.
  template <detail::body_for<basic_transaction>... Branches>
  requires(sizeof...(Branches) >= 1) decltype(auto) or_else(Branches&&... branches) {
    return detail::run_branches<basic_transaction>(self_.section(), branches...);
  }

  // Control.

  /// When this returns, the open sections hold their locks alone and will not restart, so plain
  /// access and raw I/O are safe. Throws usage_error under the thread's own lock_shared().
  void become_exclusive(source_site where = source_site::current()) {
    self_.become_exclusive(where);
  }

  /// Rolls this section back and runs it again; the next status() has `code`.
  /// Throws usage_error if the section is exclusive.
  [[noreturn]] void restart(int code = 0, source_site where = source_site::current()) {
    detail::restart_on_request(self_.section(where), code, where);
  }

  /// Which attempt of this section is running, and why and where the last one ended.
  [[nodiscard]] txsync::status status() const noexcept { return self_.current_status(); }

  // Handlers.

  /// Makes the section a writer, and has `handler()` run when no conflict can undo it any more,
  /// still isolated. A throw rolls back. It may use neither the handle nor a txsync lock.
  template <std::invocable Handler>
  void on_validate(Handler&& handler, source_site where = source_site::current()) {
    self_.on_validate(std::forward<Handler>(handler), where);
  }

  /// Has `handler()` run after the outermost section commits, in order. Never waits or restarts.
  template <std::invocable Handler>
  void on_commit(Handler&& handler) {
    detail::add_handler<detail::commit_handler>(self_.owner(), std::forward<Handler>(handler));
  }

  /// Has `handler()` or `handler(status)` run if this section is rolled back, in reverse order,
  /// once the outermost attempt has ended. Never waits or restarts.
  template <class Handler>
  requires std::invocable<Handler> || std::invocable<Handler, const txsync::status&>
  void on_rollback(Handler&& handler) {
    detail::add_handler<detail::rollback_handler>(self_.owner(), std::forward<Handler>(handler));
  }

  // Leaving the transaction.

  /// Runs `body(tx)` as a child whose effects survive this section's rollback, and returns its
  /// result. It must not touch what a section around it has stored. Once it has committed, what it
  /// loaded is neither protected nor watched by retry().
  template <detail::body_for<basic_transaction> Body>
  decltype(auto) open_nested(Body&& body, source_site where = source_site::current()) {
    detail::hooks::gives_up_isolation();
    return detail::run_child<basic_transaction>(self_.section(where), detail::role::open_child,
                                                body, where);
  }

  /// Runs `work()` outside the transaction, and returns its result. It may start sections on other
  /// locks; entering one of this attempt's throws usage_error. Never waits or restarts.
  template <std::invocable Work>
  decltype(auto) suspend(Work&& work) {
    const detail::suspension outside(self_.owner());
    return std::forward<Work>(work)();
  }

  /// A copy of a committed value of `place`, or of the section's own, which may change at any time
  /// afterwards, and which retry() does not watch.
  template <class Place>
  [[nodiscard]] value_of<Place> unsafe_peek(const Place& place,
                                            source_site where = source_site::current()) {
    return self_.peek(place, where);
  }

  /// On htm, lets others store to `place`, and to whatever was loaded from the same stripes. It
  /// leaves stored places alone. Never waits or restarts.
  template <class Place>
  void unsafe_release(const Place& place) noexcept {
    self_.release(place);
  }

 private:
  template <class Handle>
  friend detail::frame& detail::section_of(Handle& tx) noexcept;

  static_assert(detail::instantiated<detail::enrol_advisor<std::void_t<Backend>>>);
  detail::handle<typename detail::engine_of<Backend>::barrier_type> self_;
};

#ifdef __clang__
#pragma clang attribute pop
#endif

/// The handle of any lock's section.
template <class T>
concept transaction = detail::is_handle<std::remove_reference_t<T>>;

/// `tx.make<T>(arguments...)`, without the `template` keyword that generic code would need.
template <class T, transaction Handle, class... Arguments>
[[nodiscard]] T* make(Handle& tx, Arguments&&... arguments) {
  return tx.template make<T>(std::forward<Arguments>(arguments)...);
}

/// in_section(): whether the calling thread is inside a section's body.
using detail::in_section;

}  // namespace txsync
