// Changing a place where it is, with the user's own undo.
//
// Invariants:
// - The change is in the undo log before `act` runs, so nothing can fail once `act` has returned.
//   Until then its undo does nothing.
// - No restart comes while `act` runs, so the place is never left half changed.
#pragma once

#include <txsync/detail/section/places.hpp>

namespace txsync::detail {

/// A change's entry in the undo log. It lasts until the outermost attempt has ended.
template <class T, class Undo, class Kept>
class logged_change final : public kept_value {
  struct reference {
    Kept&& to;
  };
  using stored = std::conditional_t<std::is_reference_v<Kept>, reference, Kept>;
  static constexpr bool keeps = !std::invocable<Undo&, T&>;

 public:
  template <class Given>
  logged_change(T& place, Given&& undo) : place_(place), undo_(std::forward<Given>(undo)) {}
  ~logged_change() noexcept override {
    if (acted_ && keeps) kept_.~stored();
  }

  /// The result is built in the caller's own object, which GCC does only in a function's top block.
  template <class Act, class Result = std::remove_cv_t<std::invoke_result_t<Act&, T&>>>
  requires std::is_object_v<Result> Result act_and_return(Act& act) {
    Result result = act(place_);
    acted_ = true;
    return result;
  }

  template <class Act, class Result = std::invoke_result_t<Act&, T&>>
  requires(!std::is_object_v<Result>) Result act_and_return(Act& act) {
    if constexpr (std::is_void_v<Result>) {
      act(place_);
      acted_ = true;
    } else {
      Result result = act(place_);
      acted_ = true;
      return static_cast<Result>(result);
    }
  }

  template <class Act>
  Kept& act_and_keep(Act& act) {
    void* const room = const_cast<std::remove_cv_t<stored>*>(__builtin_addressof(kept_));
    if constexpr (std::is_reference_v<Kept>) {
      ::new (room) stored{act(place_)};
    } else {
      ::new (room) stored(act(place_));
    }
    acted_ = true;
    return kept();
  }

  void undo_store(std::uintptr_t /*stack_boundary*/) noexcept override {
    if (!acted_) return;
    const library_call scope;
    const auto call = [&] {
      if constexpr (keeps) {
        static_cast<void>(undo_(place_, kept()));
      } else {
        static_cast<void>(undo_(place_));
      }
    };
    guarded(call, []() -> bool {
      fail_fatally(
          "txsync: the undo of a change() has thrown, so the section cannot be rolled back. Have "
          "act return what undo needs, such as an extracted node, so that undo allocates nothing");
    });
  }

 private:
  Kept& kept() noexcept {
    if constexpr (std::is_reference_v<Kept>) {
      return kept_.to;
    } else {
      return kept_;
    }
  }

  T& place_;
  Undo undo_;
  union {
    stored kept_;  // if `acted_` and it `keeps`
  };
  bool acted_ = false;
};

/// While it lives, whatever could restart the section is refused. An allocator may take its lock.
class acting {
 public:
  explicit acting(attempt_state& attempt) noexcept : attempt_(attempt) {
    attempt.validating = attempt.acting = true;
  }
  acting(const acting&) = delete;
  acting& operator=(const acting&) = delete;
  ~acting() { attempt_.validating = attempt_.acting = false; }

 private:
  attempt_state& attempt_;
  library_call scope_;
};

template <class Function, class... Arguments>
concept callable = requires(Function& function, Arguments... arguments) {
  function(arguments...);
};

/// `undo` takes the place alone, or else also what `act` has returned.
template <class Undo, class T, class Act>
concept undo_for =
    !std::is_const_v<T> && (callable<std::decay_t<Undo>, T&> ||
                            callable<std::decay_t<Undo>, T&, std::invoke_result_t<Act&, T&>&>);

template <class Kept, class T, class Undo>
TXSYNC_DETAIL_INLINE inline auto& log_change(context& self, T& place, Undo&& undo) {
  using record = logged_change<T, std::decay_t<Undo>, Kept>;
  if constexpr (std::is_trivially_destructible_v<std::decay_t<Undo>> &&
                std::is_trivially_destructible_v<Kept>) {
    auto& logged = detail::make_record<record>(self, place, std::forward<Undo>(undo));
    log_undo_by(self, logged, detail::access_to(place));
    return logged;
  } else {
    auto& logged = detail::make_action<record>(self, place, std::forward<Undo>(undo));
    log_kept_value(self, logged, detail::access_to(place));
    return logged;
  }
}

/// change(), once the backend has allowed it.
template <class T, class Act, class Undo>
TXSYNC_DETAIL_INLINE inline decltype(auto) change_in_place(context& self, T& place, Act& act,
                                                           Undo&& undo) {
  constexpr bool keeps = !std::invocable<std::decay_t<Undo>&, T&>;
  using kept = std::conditional_t<keeps, std::invoke_result_t<Act&, T&>, std::nullptr_t>;
  if constexpr (keeps) {
    static_assert(!takes_a_copy<Undo, T, kept&>(),
                  "txsync: this undo takes the place by value, so a rollback would undo nothing. "
                  "Write [](auto& place, auto& kept) { ... }");
  } else {
    static_assert(!takes_a_copy<Undo, T>(),
                  "txsync: this undo takes the place by value, so a rollback would undo nothing. "
                  "Write [](auto& place) { ... }");
  }
  auto& logged = detail::log_change<kept>(self, place, std::forward<Undo>(undo));
  const acting scope(self.attempt);
  if constexpr (keeps) {
    return logged.act_and_keep(act);
  } else {
    return logged.act_and_return(act);
  }
}

}  // namespace txsync::detail
