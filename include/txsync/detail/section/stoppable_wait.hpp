// Lets a stop request end a wait on a condition variable.
//
// No request is lost. A waiter is listed before it calls its guard's unlock(), and the callback is
// registered there. So an earlier request runs the callback at once, and a later one is ordered
// after the listing by the registration.
//
// No notify is lost either. The callback wakes every waiter, so it takes nobody's turn, and a
// waiter always tests its predicate before it returns.
#pragma once

#include <version>

#ifdef __cpp_lib_jthread
#include <optional>
#include <stop_token>
#include <utility>

#include <txsync/detail/section/conditions.hpp>

namespace txsync::detail {

/// Wraps a guard, and listens for a stop request while that is unlocked.
template <class Guard>
class stoppable_guard {
 public:
  stoppable_guard(const void* condition, Guard& guard, std::stop_token token) noexcept
      : key_(condition_key(condition)), guard_(guard), token_(std::move(token)) {}

  void unlock() TXSYNC_DETAIL_UNANALYSED {
    guard_.unlock();
    callback_.emplace(token_, waker{key_});
  }

  void lock() TXSYNC_DETAIL_UNANALYSED {
    callback_.reset();
    guard_.lock();
  }

  /// A predicate that also holds once stop is requested. `met` gets each answer of `ready`.
  template <class Ready>
  auto or_stopped(Ready& ready, bool& met) const noexcept {
    return [this, &ready, &met] {
      // First, so that `ready` sees whatever was done before the request.
      const bool stopped = token_.stop_requested();
      met = static_cast<bool>(ready());
      return met || stopped;
    };
  }

 private:
  /// Not a notify, which a section would put off until its commit: no rollback undoes a request.
  struct waker {
    std::uintptr_t key;
    void operator()() const noexcept { wake_watchers(key); }
  };

  std::uintptr_t key_;
  Guard& guard_;
  std::stop_token token_;
  std::optional<std::stop_callback<waker>> callback_;
};

}  // namespace txsync::detail
#endif
