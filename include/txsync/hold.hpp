// Guards that Clang's -Wthread-safety understands with any standard library, and that give a
// checked build the user's own line. Otherwise std::lock_guard and std::shared_lock do as well.
#pragma once

#include <txsync/cx_lock.hpp>
#include <txsync/detail/platform/annotations.hpp>

namespace txsync {

/// Holds `lock` alone while it lives. Blocks, restarts and throws as lock() does.
template <detail::lock_backend Backend>
class TXSYNC_DETAIL_ANALYSIS(scoped_lockable) exclusive_hold {
 public:
  [[nodiscard]] explicit exclusive_hold(basic_cx_lock<Backend>& lock TXSYNC_DETAIL_AND_CALLER)
      TXSYNC_DETAIL_ANALYSIS(acquire_capability(lock))
      : lock_(lock) {
    lock.lock(TXSYNC_DETAIL_PASS_CALLER);
  }
  exclusive_hold(const exclusive_hold&) = delete;
  exclusive_hold& operator=(const exclusive_hold&) = delete;
  ~exclusive_hold() TXSYNC_DETAIL_ANALYSIS(release_capability()) { lock_.unlock(); }

 private:
  basic_cx_lock<Backend>& lock_;
};

/// Holds `lock` shared while it lives. Blocks, restarts and throws as lock_shared() does.
template <detail::lock_backend Backend>
class TXSYNC_DETAIL_ANALYSIS(scoped_lockable) shared_hold {
 public:
  [[nodiscard]] explicit shared_hold(basic_cx_lock<Backend>& lock TXSYNC_DETAIL_AND_CALLER)
      TXSYNC_DETAIL_ANALYSIS(acquire_shared_capability(lock))
      : lock_(lock) {
    lock.lock_shared(TXSYNC_DETAIL_PASS_CALLER);
  }
  shared_hold(const shared_hold&) = delete;
  shared_hold& operator=(const shared_hold&) = delete;
  ~shared_hold() TXSYNC_DETAIL_ANALYSIS(release_capability()) { lock_.unlock_shared(); }

 private:
  basic_cx_lock<Backend>& lock_;
};

}  // namespace txsync
