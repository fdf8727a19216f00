// What a call of several steps needs to happen wholly or not at all, even if its section goes on.
//
// Such a call runs the user's code first, and then makes its stores under a savepoint. So undoing
// them never touches what that code did, which may be final: it may have made the section
// exclusive. Whatever the call owns meanwhile belongs to an action, since a restart may be a jump.
#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>
#include <utility>

#include <txsync/detail/section/making.hpp>
#include <txsync/detail/section/release.hpp>

namespace txsync::detail {

/// Undoes the stores, makes and destroys of its scope unless keep() is called. Unlike a nested
/// section, it needs no slow commit. The places must outlive it, and claims are kept.
///
/// The destructor has nothing to do in a restart, so a jump may skip it.
class savepoint {
 public:
  [[gnu::always_inline]] explicit savepoint(frame& section) noexcept
      : section_(section),
        first_store_(section.owner->undo.size()),
        older_actions_(section.owner->actions.mark()) {}
  savepoint(const savepoint&) = delete;
  savepoint& operator=(const savepoint&) = delete;

  [[gnu::always_inline]] ~savepoint() {
    if (!kept_) [[unlikely]] {
      undo(section_, first_store_, end_of_stores_, older_actions_);
    }
  }

  void keep() noexcept { kept_ = true; }

  /// For user's code that has to follow the stores: nothing from here on will be undone. Up to here
  /// the scope must only have stored, and to places which that code leaves alone.
  void seal() noexcept { end_of_stores_ = section_.owner->undo.size(); }

 private:
  static constexpr std::size_t unsealed = ~std::size_t{0};

  [[gnu::noinline, gnu::cold]] static void undo(frame& section, std::size_t first, std::size_t end,
                                                action* older_actions) noexcept {
    context& self = *section.owner;
    if (self.pending.target != nullptr) return;  // the restart will undo all of it
    await_readers(self);
    if (end != unsealed) {
      // The log is undone from its top, so the scope's entries move above the later ones.
      std::rotate(self.undo.begin() + first, self.undo.begin() + end, self.undo.end());
      first = self.undo.size() - (end - first);
    }
    undo_since(self.undo, first, self.top->stack_boundary, section.lock, /*places_live=*/true);
    if (end == unsealed) self.actions.roll_back_since(older_actions, {});
  }

  frame& section_;
  std::size_t first_store_;
  std::size_t end_of_stores_ = unsealed;
  action* older_actions_;
  bool kept_ = false;
};

/// Deletes an object after the attempt, unless the outcome leaves it in its container. It is
/// allocated before the call's stores, so that telling it of their success cannot fail.
template <class T>
class disposal final : public action {
 public:
  /// For `new T(arguments...)`, which is deleted unless it is linked and the section commits.
  template <class... Arguments>
  static disposal& of_new(frame& section, Arguments&&... arguments) {
    auto& record = make_action<disposal>(*section.owner);
    record.object_ = new_object<T>(std::forward<Arguments>(arguments)...);
    platform::note_new(record.object_, sizeof(T));
    record.if_committed_ = record.if_rolled_back_ = true;
    section.owner->actions.add(record);
    return record;
  }

  /// For an object that is deleted only if it is unlinked and the section commits.
  static disposal& of_linked(frame& section, T* object) {
    auto& record = make_action<disposal>(*section.owner);
    record.object_ = object;
    section.owner->actions.add(record);
    return record;
  }

  [[nodiscard]] T* object() const noexcept { return object_; }
  void linked() noexcept { if_committed_ = false; }
  void unlinked() noexcept { if_committed_ = true; }

  void finish(bool committed) override {
    if (committed ? if_committed_ : if_rolled_back_) delete object_;
  }

 private:
  T* object_ = nullptr;
  bool if_committed_ = false;
  bool if_rolled_back_ = false;
};

template <class T>
struct local_holder final : action {
  template <class Source>
  local_holder(std::in_place_t /*tag*/, Source&& source) : value(std::forward<Source>(source)) {}
  // Spelled out, so that a `T` whose destructor is not noexcept still compiles.
  ~local_holder() noexcept override {}  // NOLINT(modernize-use-equals-default)

  T value;
};

/// A `T` made from `source` that a restart may jump over, to be bound to `auto&&`. If it has a
/// destructor to run, it lives until the attempt has ended.
template <class T, class Source>
decltype(auto) make_local([[maybe_unused]] frame& section, Source&& source) {
  if constexpr (std::is_trivially_destructible_v<T>) {
    return T(std::forward<Source>(source));
  } else {
    auto& holder =
        make_action<local_holder<T>>(*section.owner, std::in_place, std::forward<Source>(source));
    section.owner->actions.add(holder);
    return (holder.value);
  }
}

}  // namespace txsync::detail
