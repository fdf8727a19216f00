// Storing to a place whose type is not trivially copyable.
//
// The old value is moved aside into an action, and the new one is assigned. A rollback assigns the
// old one back. So the place itself is never destroyed, and keeps its dynamic type and whatever its
// assignment keeps, such as an allocator. Only a type that has no assignment is built anew.
//
// A body may run again, so a rollback also refills a moved source that lives on the stack outside
// the section. Any other source may be gone by then.
#pragma once

#include <optional>
#include <typeinfo>

#include <txsync/detail/section/logging.hpp>
#include <txsync/detail/section/value_traits.hpp>

namespace txsync::detail {

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-copy"

/// False if `place` is known to be the base of a larger object.
template <class T>
bool is_whole_object([[maybe_unused]] const T& place) noexcept {
#ifdef __cpp_rtti
  if constexpr (std::is_polymorphic_v<T>) return typeid(place) == typeid(T);
#endif
  return true;
}

template <class T>
void rebuild(T& target, T& source) noexcept {
  if (!detail::is_whole_object(target)) {
    fail_fatally(
        "txsync: a rollback cannot restore a base class, since its assignment has thrown. Give the "
        "class a noexcept move assignment");
  }
  target.~T();
  ::new (static_cast<void*>(__builtin_addressof(target))) T(std::move(source));
}

/// For a rollback, which must not fail.
template <class T>
void move_back(T& target, T& source) noexcept {
  if constexpr (!assignable<T>) {
    detail::rebuild(target, source);
  } else if constexpr (std::is_nothrow_move_assignable_v<T>) {
    target = std::move(source);
  } else {
    guarded([&] { target = std::move(source); },
            [&] { return detail::rebuild(target, source), true; });
  }
}

/// `value` as a `T` that can be moved into `place` without changing its allocator.
template <class T, class Value>
T converted_for(const T& place, Value&& value) {
  if constexpr (has_own_allocator<T>) {
    if constexpr (std::is_constructible_v<T, Value, decltype(place.get_allocator())>) {
      return T(std::forward<Value>(value), place.get_allocator());
    }
  }
  // NOLINTNEXTLINE(cppcoreguidelines-slicing): as the assignment would
  return static_cast<T>(std::forward<Value>(value));
}

template <class T, class Source>
concept optional_of = storable<Source> && requires(T& place) {
  place.has_value();
  { *place } -> std::same_as<Source&>;
};

/// A unique_ptr that owns as a base what a `Source` owned.
template <class T, class Source>
concept upcast_of = requires(T& place, Source& source) {
  place.get_deleter();
  source.reset(static_cast<typename Source::pointer>(place.release()));
};

/// Moves what a store took from `source` back out of `place`, where the types show how.
template <class T, class Source>
void refill(Source& source, T& place) noexcept {
  if constexpr (std::is_same_v<Source, T>) {
    if constexpr (storable<T>) detail::move_back(source, place);
  } else if constexpr (optional_of<T, Source>) {
    if (place.has_value()) detail::refill(source, *place);
  } else if constexpr (upcast_of<T, Source>) {
    source.reset(static_cast<typename Source::pointer>(place.release()));
  } else if constexpr (requires { place.valueless_by_exception(); }) {
    if (!place.valueless_by_exception())
      visit([&](auto& held) { detail::refill(source, held); }, place);
  }
}

/// Keeps a place's old value, to put it back on rollback. Whichever value loses is destroyed with
/// the action, once the attempt has ended.
template <class T, class Source>
class replacement final : public kept_value {
 public:
  explicit replacement(T& place) noexcept : place_(place) {}

  /// Throws and changes nothing, or else assigns.
  template <class Value>
  void assign(Value&& value) {
    if constexpr (assignable<T>) {
      set_aside(value);
      guarded([&] { place_ = std::forward<Value>(value); }, [&] { return restore(), false; });
    } else {
      if (!detail::is_whole_object(place_)) {
        misuse(
            "txsync: cannot store to a base class that has no assignment. Store its members, or "
            "the whole object");
      }
      set_aside(value);
      detail::rebuild(place_, value);
    }
  }

  void took_from(Source& source) noexcept {
    source_ = __builtin_addressof(source);
    source_at_ = platform::stack_position(source_);
  }

  void undo_store(std::uintptr_t stack_boundary) noexcept override {
    if (!assigned_) return;
    const library_call scope;  // an assignment that takes a lock must not restart the section
    if (source_at_ >= stack_boundary && platform::is_in_calling_frame(source_at_)) {
      detail::refill(*source_, place_);
    }
    restore();
  }

 private:
  /// By assignment if it can, which takes only what the new value will replace.
  template <class Value>
  void set_aside([[maybe_unused]] Value& value) {
    constexpr bool by_assignment = assignable<T> && std::is_nothrow_move_assignable_v<T>;
    if constexpr (!std::is_nothrow_move_constructible_v<T> ||
                  (by_assignment && std::is_nothrow_default_constructible_v<T>)) {
      old_.emplace() = std::move(place_);
    } else if constexpr (assignable<T> && assigns_only_copies<T>) {
      old_.emplace(std::as_const(place_));  // its assignment may not expect a moved-from object
    } else if constexpr (by_assignment && !std::is_const_v<Value> && !assigns_copies<T>) {
      value = std::move(old_.emplace(std::move(value)));  // only to have an object to assign to
      *old_ = std::move(place_);
    } else {
      old_.emplace(std::move(place_));
    }
    assigned_ = true;
  }

  void restore() noexcept {
    assigned_ = false;
    if constexpr (has_own_allocator<T> && !std::is_nothrow_move_assignable_v<T>) {
      // A copy has brought its allocator along, which a move would not take away again.
      if (!(place_.get_allocator() == old_->get_allocator())) return detail::rebuild(place_, *old_);
    }
    detail::move_back(place_, *old_);
  }

  T& place_;
  std::optional<T> old_;
  bool assigned_ = false;
  Source* source_ = nullptr;
  std::uintptr_t source_at_ = 0;
};

/// Logs a store that has yet to happen, so that nothing can fail once a value has been moved.
TXSYNC_DETAIL_INLINE inline void log_undo_by(context& self, kept_value& keeper, access extent) {
  reserve(self, self.undo, 1);
  const std::uintptr_t position = platform::stack_position(extent.place);
  keeper.extent = extent;
  keeper.local_at =
      platform::is_local_below(position, self.outermost->stack_boundary) ? position : 0;
  self.undo.push(undo_entry::of(keeper));
}

/// The same for a keeper that has to be destroyed.
[[gnu::noinline]] inline void log_kept_value(context& self, kept_value& keeper, access extent) {
  self.actions.add(keeper);
  log_undo_by(self, keeper, extent);
}

template <class Source, class T>
replacement<T, Source>& log_replacement(context& self, T& place) {
  auto& keeper = detail::make_action<replacement<T, Source>>(self, place);
  log_kept_value(self, keeper, {__builtin_addressof(place), sizeof(T)});
  return keeper;
}

/// std::function and std::any take only what can be copied.
template <class T>
concept copies_what_it_holds = requires(const T& place) {
  place.target_type();
}
|| requires(const T& place) { place.has_value(), place.type(); };

/// For a value of another type. It is converted first, since it may point into the place.
template <class T, class Value>
void overwrite_converting(context& self, T& place, Value&& value) {
  using source = std::remove_reference_t<Value>;
  if constexpr (std::is_lvalue_reference_v<Value> || std::is_const_v<source> ||
                std::is_trivially_copyable_v<source>) {
    detail::log_replacement<T>(self, place)
        .assign(detail::converted_for(place, std::forward<Value>(value)));
  } else {
    const bool part_of_place =
        access{__builtin_addressof(value), 1}.overlaps({__builtin_addressof(place), sizeof(T)});
    if constexpr (std::is_convertible_v<const source&, T> &&
                  (is_surely_copyable<source>() || copies_what_it_holds<T>)) {
      // A conversion cannot in general be reversed, so a source that must survive is copied.
      const std::uintptr_t position = platform::stack_position(__builtin_addressof(value));
      if (part_of_place || (!optional_of<T, source> && position >= self.top->stack_boundary &&
                            platform::is_in_calling_frame(position))) {
        return detail::overwrite_converting(self, place, std::as_const(value));
      }
    }
    auto& keeper = detail::log_replacement<source>(self, place);
    keeper.assign(detail::converted_for(place, std::forward<Value>(value)));
    if (!part_of_place) keeper.took_from(value);
  }
}

template <class T, class Value>
void overwrite_object(context& self, T& place, Value&& value) {
  if constexpr (!std::is_same_v<std::remove_cvref_t<Value>, T>) {
    if constexpr (std::derived_from<Value, T> && !std::is_const_v<Value>) {
      detail::overwrite_object(self, place, static_cast<T&&>(value));
    } else {
      detail::overwrite_converting(self, place, std::forward<Value>(value));
    }
  } else if (__builtin_addressof(value) == __builtin_addressof(place)) {
    return;
  } else if constexpr (std::is_same_v<Value, T>) {
    auto& keeper = detail::log_replacement<T>(self, place);
    if constexpr (has_own_allocator<T> && !assignable<T>) {
      keeper.assign(detail::converted_for(place, std::forward<Value>(value)));
    } else {
      keeper.assign(std::forward<Value>(value));
    }
    keeper.took_from(value);
  } else if constexpr (assigns_copies<T>) {
    detail::log_replacement<T>(self, place)
        .assign(value);  // only a copy knows whose allocator stays
  } else {
    detail::overwrite_converting(self, place, std::forward<Value>(value));
  }
}

#pragma GCC diagnostic pop

}  // namespace txsync::detail
