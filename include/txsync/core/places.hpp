// Reading and overwriting a place, once the backend has allowed it.
#pragma once

#include <array>
#include <bit>

#include <txsync/core/context.hpp>

namespace txsync::detail {

template <class T>
access access_to(const T& place) noexcept {
  return {__builtin_addressof(place), sizeof(T)};
}

template <class T>
concept storable = !std::is_const_v<T> &&
                   (std::is_trivially_copyable_v<T> || std::is_nothrow_move_constructible_v<T>);

template <class T, class Value>
void check_store_types() {
  static_assert(!std::is_const_v<T>, "txsync: cannot store to a const place");
  static_assert(std::is_const_v<T> || storable<T>,
                "txsync: a place's type must be trivially copyable or nothrow-movable, so that a "
                "rollback cannot fail. Mark its move constructor noexcept, or hold it by pointer");
  static_assert(!storable<T> || std::is_convertible_v<Value, T>,
                "txsync: the value does not convert to the place's type");
}

/// Trivial objects go by way of their bytes, so that the place may be misaligned.
template <class T>
[[gnu::always_inline]] inline T copy_of(const T& place) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    std::array<unsigned char, sizeof(T)> bytes;
    std::memcpy(bytes.data(), static_cast<const void*>(__builtin_addressof(place)), sizeof(T));
    return std::bit_cast<T>(bytes);
  } else {
    static_assert(std::is_copy_constructible_v<T>,
                  "txsync: load() and modify() copy, and this type cannot be copied. Use view()");
    return place;
  }
}

/// Logs the old value and stores the new one, or throws and does neither.
template <class T>
requires std::is_trivially_copyable_v<T>
[[gnu::always_inline]] inline void overwrite(context& self, T& place, T& value) {
  void* target = __builtin_addressof(place);
  reserve(self, self.undo, undo_entries_for(sizeof(T)));
  log_bytes<sizeof(T)>(self.undo, target);
  if constexpr (std::is_scalar_v<T>) {
    std::memcpy(target, __builtin_addressof(value), sizeof(T));
  } else if constexpr (std::is_trivially_move_assignable_v<T>) {
    place = std::move(value);  // unlike memcpy, spares what a derived class keeps in the padding
  } else {
    std::memcpy(target, static_cast<const void*>(__builtin_addressof(value)), sizeof(T));
  }
}

/// Keeps a place's old value, to put it back on rollback. Whichever value loses is destroyed with
/// the action, once the attempt has ended.
template <class T>
class replacement final : public action {
 public:
  replacement(T& place, T& value) noexcept : place_(place), other_(std::move(value)) {}

  void undo_store() noexcept override { exchange(); }

  /// Needs only the move constructor, which is all that is known not to throw.
  void exchange() noexcept {
    T displaced(std::move(place_));
    rebuild(place_, other_);
    rebuild(other_, displaced);
  }

 private:
  static void rebuild(T& target, T& source) noexcept {
    target.~T();
    ::new (static_cast<void*>(__builtin_addressof(target))) T(std::move(source));
  }

  T& place_;
  T other_;
};

template <class T>
requires(!std::is_trivially_copyable_v<T>) void overwrite(context& self, T& place, T& value) {
  void* target = __builtin_addressof(place);
  reserve(self, self.undo, 1);
  auto& keeper = make_action<replacement<T>>(self, place, value);
  self.actions.add(keeper);
  self.undo.push({target,
                  sizeof(T) | undo_entry::by_action,
                  platform::stack_note(target),
                  {.keeper = &keeper}});
  keeper.exchange();
}

/// Deletes an object when its section has ended in the given way.
template <class T, bool IfCommitted>
struct deletion final : action {
  void finish(bool committed) override {
    if (committed == IfCommitted) delete object;
  }
  T* object = nullptr;
};

/// Braces serve for an aggregate, which not every compiler builds from parentheses.
template <class T, class... Arguments>
T* new_object(Arguments&&... arguments) {
  if constexpr (std::is_constructible_v<T, Arguments...>) {
    return new T(std::forward<Arguments>(arguments)...);
  } else {
    return new T{std::forward<Arguments>(arguments)...};
  }
}

template <class T, class... Arguments>
T* make_undoably(context& self, Arguments&&... arguments) {
  // The record comes first, so that nothing can fail once the object exists.
  auto& undo = make_action<deletion<T, false>>(self);
  undo.object = new_object<T>(std::forward<Arguments>(arguments)...);
  platform::note_new(undo.object, sizeof(T));
  self.actions.add(undo);
  return undo.object;
}

template <class T>
void delete_at_commit(context& self, T* object) {
  auto& later = make_action<deletion<T, true>>(self);
  later.object = object;
  self.actions.add(later);
}

}  // namespace txsync::detail
