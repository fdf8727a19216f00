// The handle that a section's body receives.
//
// A place is an object that the lock protects, or a var<T>. Unless it says otherwise, a call here
// may wait for another section, may restart this one, and throws only std::bad_alloc and what the
// user's own types throw.
#pragma once

#include <tuple>

#include <txsync/backend/interface.hpp>
#include <txsync/checked/checks.hpp>
#include <txsync/core/deadline.hpp>
#include <txsync/core/handlers.hpp>
#include <txsync/core/making.hpp>
#include <txsync/core/places.hpp>
#include <txsync/core/run.hpp>
#include <txsync/core/suspension.hpp>
#include <txsync/platform/annotations.hpp>
#include <txsync/profile/hooks.hpp>
#include <txsync/var.hpp>

namespace txsync {
namespace detail {

template <class Body, class Handle>
concept body_for = std::invocable<Body&, Handle&>;

/// A number stored to a number. It converts at the call, which gives the warnings of an assignment.
template <class Value, class Place>
concept number_for = std::is_arithmetic_v<held_by<Place>> && !std::is_const_v<held_by<Place>> &&
                     std::is_arithmetic_v<std::remove_reference_t<Value>>;

/// The core's view of a handle, for the library's own use.
template <class Handle>
frame& section_of(Handle& tx) noexcept {
  return tx.section();
}

}  // namespace detail

template <detail::lock_backend Backend>
class TXSYNC_DETAIL_BUILD_TAG basic_transaction {
  template <class Place>
  using value_of = detail::value_of<Place>;
  using opener = detail::var_opener;

 public:
  [[gnu::always_inline]] basic_transaction(detail::handle_key /*key*/, detail::context& self,
                                           detail::frame& section) noexcept
      : checks_(self, section) {}
  basic_transaction(const basic_transaction&) = delete;
  basic_transaction& operator=(const basic_transaction&) = delete;

  /// A copy of `place`.
  template <class Place>
  [[nodiscard, gnu::always_inline]] value_of<Place> load(
      const Place& place, source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    return detail::copy_of(view(place, where));
  }

  /// Copies of several places, with one check.
  template <class First, class Second, class... Rest>
  [[nodiscard, gnu::always_inline]] std::tuple<value_of<First>, value_of<Second>, value_of<Rest>...>
  load(const First& first, const Second& second, const Rest&... rest) TXSYNC_DETAIL_UNANALYSED {
    admit_loads({}, opener::open(first), opener::open(second), opener::open(rest)...);
    TXSYNC_DETAIL_CHECK(note_loads({}, first, second, rest...));
    return {detail::copy_of(opener::open(first)), detail::copy_of(opener::open(second)),
            detail::copy_of(opener::open(rest))...};
  }

  /// `place` itself, which may be read until the body ends or stores to it.
  template <class Place>
  [[nodiscard, gnu::always_inline]] const value_of<Place>& view(
      const Place& place, source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    admit_loads(where, opener::open(place));
    TXSYNC_DETAIL_CHECK(note_loads(where, place));
    return opener::open(place);
  }

  /// `place = value`, undone by a rollback. That also refills a moved `value` that is on the stack
  /// outside the section.
  template <class Place, class Value = value_of<Place>>
  requires(!detail::number_for<Value, Place>) [[gnu::always_inline]] void store(
      Place& place, Value&& value,
      source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    using held = detail::held_by<Place>;
    static_assert(detail::instantiated<detail::check_store_types<held, Value>>);
    if constexpr (detail::storable<held> && std::is_convertible_v<Value, held>) {
      assign(place, std::forward<Value>(value), where);
    }
  }

  template <class Place, class Value = value_of<Place>>
  requires detail::number_for<Value, Place>
  [[gnu::always_inline]] void store(Place& place, value_of<Place> value,
                                    source_site where = source_site::current())
      TXSYNC_DETAIL_UNANALYSED {
    assign(place, value, where);
  }

  /// Calls `change` on a copy of `place`, stores the copy, and returns what `change` returned.
  template <class Place, std::invocable<value_of<Place>&> Change>
  auto modify(Place& place, Change&& change,
              source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    return modify_copy(place, change, where);
  }

  template <class Place, std::invocable<value_of<Place>&> Change>
  requires(detail::takes_a_copy<Change, value_of<Place>>()) TXSYNC_DETAIL_CHANGES_A_COPY
      auto modify(Place& place, Change&& change,
                  source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    return modify_copy(place, change, where);
  }

  /// A copy of a committed value of `place`, or of the section's own, which may change at any time
  /// afterwards, and which retry() does not watch.
  template <class Place>
  [[nodiscard]] value_of<Place> unsafe_peek(
      const Place& place, source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    TXSYNC_DETAIL_CHECK(before_access(stamp_, detail::access_to(opener::open(place)), where));
    return detail::peek(context(), detail::access_to(opener::open(place)), where,
                        [&] { return detail::copy_of(opener::open(place)); });
  }

  /// On htm, lets others store to `place`, and to whatever was loaded from the same stripes. It
  /// leaves stored places alone. Never waits or restarts.
  template <class Place>
  void unsafe_release(const Place& place) noexcept TXSYNC_DETAIL_UNANALYSED {
    TXSYNC_DETAIL_CHECK(known_accesses().forget_loads());
    detail::release_early(context(), detail::access_to(opener::open(place)));
  }

  /// `new T(arguments...)`, deleted again if the section is rolled back. Never waits or restarts.
  /// The constructor sets its members plainly: one that fails frees them before any rollback.
  template <class T, class... Arguments>
  [[nodiscard]] T* make(Arguments&&... arguments) {
    return detail::make_undoably<T>(context(), std::forward<Arguments>(arguments)...);
  }

  /// `delete object`, once the outermost section has committed. Never waits or restarts.
  template <class T>
  void destroy(T* object) {
    if (object != nullptr) detail::delete_at_commit(context(), object);
  }

  /// When this returns, the open sections hold their locks alone and will not restart, so plain
  /// access and raw I/O are safe. Throws usage_error under the thread's own lock_shared().
  void become_exclusive(source_site where = source_site::current()) {
    TXSYNC_DETAIL_CHECK(before_exclusion(stamp_, where));
    detail::become_exclusive(context(), where);
  }

  /// Rolls back, and sleeps until a commit stores to something that the attempt loaded, or an
  /// exclusive holder leaves one of its locks. In a branch of or_else, goes on to the next instead.
  /// Throws usage_error if it would undo an exclusive section, or sleep holding the lock.
  [[noreturn, gnu::always_inline]] void retry(source_site where = source_site::current()) {
    detail::retry(context(where), where);
  }

  /// retry(), but returns once `span` has passed since the outermost call's first timed retry.
  template <class Rep, class Period>
  void retry_for(const std::chrono::duration<Rep, Period>& span,
                 source_site where = source_site::current()) {
    const detail::nanos start = detail::first_timed_retry(context(where));
    detail::retry_by(context(), detail::after(start, detail::to_nanos(span)), where);
  }

  /// retry(), but returns once `moment` has come.
  template <class Clock, class Duration>
  void retry_until(const std::chrono::time_point<Clock, Duration>& moment,
                   source_site where = source_site::current()) {
    detail::first_timed_retry(context(where));
    if (const detail::nanos left = detail::time_until(moment); left > 0) {
      detail::retry_at_most_until(context(), detail::after(detail::platform::now(), left), where);
    }
  }

#ifdef __cpp_lib_jthread
  /// retry(), but returns once stop has been requested.
  void retry(const std::stop_token& token, source_site where = source_site::current()) {
    detail::retry_unless_stopped(context(where), token, where);
  }
#endif

  /// The result of the first branch that does not retry. Each is a nested section and takes a
  /// handle. If all retry, so does the caller, and it wakes for what any of them loaded. Beside
  /// branches with a result, one without must retry or throw, or this throws usage_error.
  template <detail::body_for<basic_transaction>... Branches>
  requires(sizeof...(Branches) >= 1) decltype(auto) or_else(Branches&&... branches) {
    return detail::run_branches<basic_transaction>(section(), branches...);
  }

  /// Runs `body(tx)` as a child whose effects survive this section's rollback, and returns its
  /// result. It must not touch what a section around it has stored. Once it has committed, what it
  /// loaded is neither protected nor watched by retry().
  template <detail::body_for<basic_transaction> Body>
  decltype(auto) open_nested(Body&& body, source_site where = source_site::current()) {
    TXSYNC_DETAIL_CHECK(known_accesses().forget_loads());
    return detail::run_child<basic_transaction>(section(where), detail::role::open_child, body,
                                                where);
  }

  /// Runs `work()` outside the transaction, and returns its result. It may start sections on other
  /// locks; entering one of this attempt's throws usage_error. Never waits or restarts.
  template <std::invocable Work>
  decltype(auto) suspend(Work&& work) {
    TXSYNC_DETAIL_CHECK(known_accesses().forget_loads());
    const detail::suspension outside(context());
    return std::forward<Work>(work)();
  }

  /// Makes the section a writer, and has `handler()` run when no conflict can undo it any more,
  /// still isolated. A throw rolls back. It may use neither the handle nor a txsync lock.
  template <std::invocable Handler>
  void on_validate(Handler&& handler, source_site where = source_site::current()) {
    TXSYNC_DETAIL_CHECK(before_access(stamp_, {nullptr, 0}, where));
    checks_.before_store(where, {nullptr, 0});
    detail::add_handler<detail::validate_handler>(context(), std::forward<Handler>(handler));
    context().extras.has_validators = true;
  }

  /// Has `handler()` run after the outermost section commits, in order. Never waits or restarts.
  template <std::invocable Handler>
  void on_commit(Handler&& handler) {
    detail::add_handler<detail::commit_handler>(context(), std::forward<Handler>(handler));
  }

  /// Has `handler()` or `handler(status)` run if this section is rolled back, in reverse order,
  /// once the outermost attempt has ended. Never waits or restarts.
  template <class Handler>
  requires std::invocable<Handler> || std::invocable<Handler, const txsync::status&>
  void on_rollback(Handler&& handler) {
    detail::add_handler<detail::rollback_handler>(context(), std::forward<Handler>(handler));
  }

  /// Rolls this section back and runs it again; the next status() has `code`.
  /// Throws usage_error if the section is exclusive.
  [[noreturn]] void restart(int code = 0, source_site where = source_site::current()) {
    detail::restart_on_request(section(where), code, where);
  }

  /// Which attempt of this section is running, and why and where the last one ended.
  [[nodiscard]] txsync::status status() const noexcept {
    TXSYNC_DETAIL_CHECK(handle_stamp::check_alive(stamp_));
    return detail::status_of(detail::section_around(checks_.section()));
  }

#if TXSYNC_DETAIL_CHECKS
  void body_returned(detail::handle_key /*key*/) { detail::checked::after_body(checks_.section()); }
#endif

 private:
  template <class Handle>
  friend detail::frame& detail::section_of(Handle& tx) noexcept;

  [[nodiscard]] detail::frame& section([[maybe_unused]] source_site where = {}) const noexcept {
    TXSYNC_DETAIL_CHECK(check_handle(stamp_, where));
    return checks_.section();
  }
  [[nodiscard]] detail::context& context(source_site where = {}) const noexcept {
    static_cast<void>(section(where));
    return checks_.owner();
  }

  template <class Place, class Value>
  [[gnu::always_inline]] void assign(Place& place, Value&& value,
                                     source_site where) TXSYNC_DETAIL_UNANALYSED {
    using held = value_of<Place>;
    auto& target = opener::open(place);
    // The barrier comes first, so that a restart does not cost the caller a moved value.
    admit_store(where, target);
    TXSYNC_DETAIL_CHECK(note_access(place, true, where));
    if constexpr (detail::assigns_through<held>) {
      held source = std::forward<Value>(value);
      [&]<std::size_t... Index>(std::index_sequence<Index...>) {
        (assign(std::get<Index>(target), std::get<Index>(std::move(source)), where), ...);
      }
      (std::make_index_sequence<std::tuple_size_v<held>>());
    } else {
      detail::overwrite(context(), target, std::forward<Value>(value));
    }
  }

  template <class Place, class Change>
  [[gnu::always_inline]] auto modify_copy(Place& place, Change& change,
                                          source_site where) TXSYNC_DETAIL_UNANALYSED {
    static_assert(
        detail::instantiated<detail::check_store_types<detail::held_by<Place>, value_of<Place>>>);
    auto& target = opener::open(place);
    // Asking to write at once avoids two readers that then both want to. And with both barriers
    // passed, no restart can jump over the copy.
    admit_store(where, target);
    TXSYNC_DETAIL_CHECK(note_access(place, true, where));
    value_of<Place> copy = detail::working_copy_of(view(place, where));
    return detail::change_and_overwrite(context(), target, copy, change);
  }

  template <class T>
  [[gnu::always_inline]] void admit_store(source_site where, const T& place) {
    TXSYNC_DETAIL_CHECK(before_access(stamp_, detail::access_to(place), where));
    checks_.before_store(where, detail::access_to(place));
    detail::profile::accessed(section(), detail::access_to(place), true, where);
    detail::platform::note_store(section().lock, __builtin_addressof(place),
                                 detail::access_to(place).size, where);
  }

  template <class... T>
  [[gnu::always_inline]] void admit_loads(source_site where, const T&... places) {
    TXSYNC_DETAIL_CHECK(before_accesses(stamp_, where, detail::access_to(places)...));
    checks_.before_loads(where, detail::access_to(places)...);
    (detail::profile::accessed(section(), detail::access_to(places), false, where), ...);
    (detail::platform::note_load(section().lock, __builtin_addressof(places),
                                 detail::access_to(places).size, where),
     ...);
  }

  typename detail::engine_of<Backend>::barrier_type checks_;
#if TXSYNC_DETAIL_CHECKS
  detail::checked::handle_stamp stamp_{checks_.section()};
#endif
};

namespace detail {
template <class T>
inline constexpr bool is_handle = false;
template <class Backend>
inline constexpr bool is_handle<basic_transaction<Backend>> = true;
}  // namespace detail

/// The handle of any lock's section.
template <class T>
concept transaction = detail::is_handle<std::remove_reference_t<T>>;

/// `tx.make<T>(arguments...)`, without the `template` keyword that generic code would need.
template <class T, transaction Handle, class... Arguments>
[[nodiscard]] T* make(Handle& tx, Arguments&&... arguments) {
  return tx.template make<T>(std::forward<Arguments>(arguments)...);
}

/// Whether the calling thread is inside a section's body.
[[nodiscard]] inline bool in_section() noexcept {
  const detail::context* self = detail::current_context();
  return self != nullptr && self->top != nullptr;
}

}  // namespace txsync
