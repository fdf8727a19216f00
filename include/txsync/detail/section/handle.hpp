// The workings of a handle, for any backend's `Barrier`. transaction.hpp has the contract.
#pragma once

#include <tuple>

#include <txsync/detail/platform/build_kind.hpp>
#include <txsync/detail/platform/racing.hpp>
#include <txsync/detail/section/barriers.hpp>
#include <txsync/detail/section/change.hpp>
#include <txsync/detail/section/handlers.hpp>
#include <txsync/detail/section/making.hpp>
#include <txsync/detail/section/places.hpp>
#include <txsync/detail/section/run.hpp>
#include <txsync/detail/section/suspension.hpp>

namespace txsync::detail {

/// Reaches the object in a place. A wrapper that hides its object specializes this.
template <class Place>
struct place_traits {
  static constexpr bool is_wrapper = false;
  template <class Same>
  static constexpr Same& open(Same& place) noexcept {
    return place;
  }
};

template <class Place>
constexpr auto& open_place(Place& place) noexcept {
  return place_traits<std::remove_const_t<Place>>::open(place);
}

/// The type that a place holds. It keeps `const`.
template <class Place>
using held_by = std::remove_reference_t<decltype(detail::open_place(std::declval<Place&>()))>;

template <class Place>
using value_of = std::remove_cv_t<held_by<Place>>;

template <class Barrier>
class TXSYNC_DETAIL_BUILD_TAG handle {
  static_assert(instantiated<enrol_sections<std::void_t<Barrier>>>);

 public:
  TXSYNC_DETAIL_INLINE explicit handle(frame& open) noexcept
      : barrier_(open), note_(hooks::handle_made(open)) {}

  [[nodiscard]] frame& section(source_site where = {}) const noexcept {
    hooks::handle_used(note_, where);
    return barrier_.section();
  }
  [[nodiscard]] context& owner(source_site where = {}) const noexcept {
    hooks::handle_used(note_, where);
    return barrier_.owner();
  }
  [[nodiscard]] status current_status() const noexcept {
    hooks::handle_queried(note_);
    return status_of(section_around(barrier_.section()));
  }

  template <class... Places>
  TXSYNC_DETAIL_INLINE void admit_loads(source_site where, const Places&... places) {
    (hooks::before_access(note_, extent_of(places), where), ...);
    barrier_.before_loads(where,
                          sized<access_size<held_by<const Places>>>{extent_of(places).place}...);
    (admitted(places, false, where), ...);
  }

  /// Copies of the places, as a `Result`.
  template <class Result, class... Places>
  TXSYNC_DETAIL_INLINE Result load(source_site where, const Places&... places) {
    if constexpr (Barrier::races && (raceable<held_by<const Places>> && ...)) {
      if (barrier_.may_load_racing() && (detail::is_aligned(detail::open_place(places)) && ...)) {
        (hooks::before_access(note_, extent_of(places), where), ...);
        const Result values{load_scalar(detail::open_place(places), where)...};
        barrier_.validate(where);
        (report(places, false, where), ...);
        return values;
      }
    }
    admit_loads(where, places...);
    if constexpr (sizeof...(places) == 1) {
      return detail::copy_of(detail::open_place(places)...);
    } else {
      return {detail::copy_of(detail::open_place(places))...};
    }
  }

  template <class Place, class Value>
  TXSYNC_DETAIL_INLINE void store(Place& place, Value&& value, source_site where) {
    using held = held_by<Place>;
    static_assert(instantiated<check_store_types<held, Value>>);
    if constexpr (storable<held> && std::is_convertible_v<Value, held>) {
      if constexpr (Barrier::races && raceable<held>) {
        return store_scalar(place, static_cast<held>(std::forward<Value>(value)), where);
      } else if constexpr (std::is_scalar_v<held> &&
                           !std::is_void_v<typename Barrier::out_of_line> && !hooks::observes) {
        if (!barrier_.unchecked()) [[unlikely]] {
          return barrier_.resume(store_checked(
              section(), place, static_cast<held>(std::forward<Value>(value)), where));
        }
      }
      // The barrier comes first, so that a restart does not cost the caller a moved value.
      admit_store(where, place);
      held& target = detail::open_place(place);
      if constexpr (assigns_through<held>) {
        held source = std::forward<Value>(value);
        [&]<std::size_t... Index>(std::index_sequence<Index...>) {
          // NOLINTNEXTLINE(bugprone-use-after-move): each call moves another element
          (store(std::get<Index>(target), std::get<Index>(std::move(source)), where), ...);
        }
        (std::make_index_sequence<std::tuple_size_v<held>>());
      } else {
        detail::overwrite(owner(), target, std::forward<Value>(value));
      }
    }
  }

  template <class Place, class Change>
  TXSYNC_DETAIL_INLINE auto modify(Place& place, Change& change, source_site where) {
    static_assert(instantiated<check_store_types<held_by<Place>, value_of<Place>>>);
    auto& target = admit_update(where, place);
    value_of<Place> copy = detail::working_copy_of(target);
    return detail::change_and_overwrite(owner(), target, copy, change);
  }

  template <class Place, class Value>
  TXSYNC_DETAIL_INLINE value_of<Place> exchange(Place& place, Value&& value, source_site where) {
    static_assert(instantiated<check_store_types<held_by<Place>, Value>>);
    static_assert(!has_references<value_of<Place>>,
                  "txsync: a tuple of references has no old value to return. Exchange each place");
    auto& target = admit_update(where, place);
    value_of<Place> old = detail::copy_of(target);
    detail::overwrite(owner(), target, std::forward<Value>(value));
    return old;
  }

  template <class Place, class Act, class Undo>
  TXSYNC_DETAIL_INLINE decltype(auto) change(Place& place, Act& act, Undo&& undo,
                                             source_site where) {
    auto& target = admit_update(where, place);
    return detail::change_in_place(owner(), target, act, std::forward<Undo>(undo));
  }

  template <class Place>
  value_of<Place> peek(const Place& place, source_site where) {
    hooks::before_access(note_, extent_of(place), where);
    return detail::peek(owner(), extent_of(place), where,
                        [&] { return detail::copy_of(detail::open_place(place)); });
  }

  template <class Place>
  void release(const Place& place) noexcept {
    hooks::gives_up_isolation();
    release_early(owner(), extent_of(place));
  }

  void become_exclusive(source_site where) {
    hooks::before_exclusion(note_, where);
    detail::become_exclusive(owner(), where);
    barrier_.resume(ends_checking(barrier_.section()));
  }

  template <class Handler>
  void on_validate(Handler&& handler, source_site where) {
    hooks::before_access(note_, {nullptr, 0}, where);
    barrier_.before_store(where, {nullptr, 0});
    detail::add_handler<validate_handler>(owner(), std::forward<Handler>(handler));
    owner().attempt.has_validators = true;
    owner().needs_slow_commit();
  }

 private:
  template <class T>
  TXSYNC_DETAIL_INLINE T load_scalar(const T& source, source_site where) const noexcept {
    platform::note_racing(barrier_.section().lock, __builtin_addressof(source), sizeof source,
                          false, where);
    return detail::load_racing(source);
  }

  template <class Place>
  TXSYNC_DETAIL_INLINE void store_scalar(Place& place, value_of<Place> value, source_site where) {
    auto& target = detail::open_place(place);
    hooks::before_access(note_, extent_of(place), where);
    if (detail::is_aligned(target) && barrier_.may_store_racing(where)) {
      report(place, true, where);
      detail::log_old_bytes(owner(), target);
      platform::note_racing(section().lock, __builtin_addressof(target), sizeof target, true,
                            where);
      return detail::store_racing(target, value);
    }
    barrier_.before_store(where, extent_of(place));
    admitted(place, true, where);
    detail::overwrite(owner(), target, value);
  }

  /// The whole store, so that the body need keep nothing in a register across the call.
  template <class Place>
  [[gnu::noinline]] static bool store_checked(frame& open, Place& place, value_of<Place> value,
                                              source_site where) {
    typename Barrier::out_of_line checks(open);
    checks.before_store(where, extent_of(place));
    platform::note_store(open.lock, extent_of(place).place, sizeof value, where);
    detail::overwrite(*open.owner, detail::open_place(place), value);
    return checks.unchecked();
  }

  template <class Place>
  static access extent_of(const Place& place) noexcept {
    return detail::access_to(detail::open_place(place));
  }

  template <class Place>
  TXSYNC_DETAIL_INLINE void admit_store(source_site where, const Place& place) {
    hooks::before_access(note_, extent_of(place), where);
    barrier_.before_store(where, extent_of(place));
    admitted(place, true, where);
  }

  /// Asking to write at once avoids two readers that then both want to. And with both barriers
  /// passed, no restart can jump over what the caller makes next.
  template <class Place>
  TXSYNC_DETAIL_INLINE held_by<Place>& admit_update(source_site where, Place& place) {
    admit_store(where, place);
    admit_loads(where, place);
    return detail::open_place(place);
  }

  template <class Place>
  TXSYNC_DETAIL_INLINE void admitted(const Place& place, bool stores, source_site where) noexcept {
    const access extent = extent_of(place);
    const lock_word* lock = barrier_.section().lock;
    stores ? platform::note_store(lock, extent.place, extent.size, where)
           : platform::note_load(lock, extent.place, extent.size, where);
    report(place, stores, where);
  }

  template <class Place>
  TXSYNC_DETAIL_INLINE static void report(const Place& place, bool stores,
                                          source_site where) noexcept {
    hooks::after_access(
        {extent_of(place), stores, place_traits<Place>::is_wrapper, std::is_empty_v<Place>}, where);
  }

  Barrier barrier_;
  [[no_unique_address]] hooks::handle_note note_;
};

}  // namespace txsync::detail
