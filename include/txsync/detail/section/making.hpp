// `new` that a rollback undoes, and `delete` that waits for the commit.
#pragma once

#include <txsync/detail/section/logging.hpp>

namespace txsync::detail {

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
