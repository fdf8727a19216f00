// Tells ThreadSanitizer of holders, so that its reports name the locks held, and it finds
// lock-order inversions. It learns what orders the accesses from the lock's own atomics, which is
// why the real work is "diverted": otherwise it would ignore them, and miss the order against
// sections.
#pragma once

#include <txsync/detail/section/lock_calls.hpp>

#ifdef TXSYNC_DETAIL_TSAN
#include <sanitizer/tsan_interface.h>
#endif

namespace txsync::detail::sanitizer {

#ifdef TXSYNC_DETAIL_TSAN

/// Not the lock's own address, under which the sanitizer knows the atomic word.
inline void* name_of(lock_word& lock) noexcept { return reinterpret_cast<char*>(&lock) + 1; }

/// The holds that the sanitizer knows of. It ends a program whose thread has 64, of any mutexes.
class TXSYNC_DETAIL_VISIBLE announced_holds {
 public:
  [[nodiscard]] bool has_room() const noexcept { return count_ < most; }
  void add(const lock_word& lock) noexcept { locks_[count_++] = &lock; }

  /// Returns whether there was one.
  bool remove(const lock_word& lock) noexcept {
    for (std::size_t each = count_; each-- > 0;) {
      if (locks_[each] != &lock) continue;
      locks_[each] = locks_[--count_];
      return true;
    }
    return false;
  }

  /// A hold that a library's constructor took may outlast that library's copy of this list.
  void inherit(announced_holds& earlier) noexcept { *this = earlier; }

 private:
  static constexpr std::size_t most = 24;
  const lock_word* locks_[most] = {};
  std::size_t count_ = 0;
};

inline announced_holds& announced() noexcept { return platform::thread_state<announced_holds>(); }

/// The sanitizer would take the holds of a thread's fibers for one task's.
inline bool is_plain_hold(const lock_word& lock) noexcept {
  return !platform::host_of_fiber() && !is_covered(this_context(), lock);
}

/// At a lock's first hold, has the sanitizer forget the order of any earlier lock at its address.
/// A destructor could do that, but the lock's is trivial. None of this orders anything.
inline void introduce(lock_word& lock) noexcept {
  constexpr std::uint64_t begun = lock_flag::for_tools & 1;
  constexpr std::uint64_t done = begun << 1;
  while ((lock.readers.load(relaxed) & done) == 0) {
    if ((lock.readers.fetch_or(begun, relaxed) & begun) != 0) {
      platform::offer_cpu();
      continue;
    }
    __tsan_mutex_pre_signal(name_of(lock), 0);  // or this would count as a write to the lock
    __tsan_mutex_destroy(name_of(lock), 0);
    __tsan_mutex_post_signal(name_of(lock), 0);
    lock.readers.fetch_or(done, relaxed);
  }
}

inline unsigned flags_for(hold_kind kind) noexcept {
  return (kind.shared ? __tsan_mutex_read_lock : 0) | (kind.blocks ? 0 : __tsan_mutex_try_lock);
}

/// Returns whether after_hold() is to follow.
inline bool before_hold(lock_word& lock, hold_kind kind) noexcept {
  if (!is_plain_hold(lock) || !announced().has_room()) return false;
  introduce(lock);
  // These two cancel out, so a restart may leave the lock call by an exception or a jump.
  __tsan_mutex_pre_lock(name_of(lock), flags_for(kind));
  __tsan_mutex_pre_divert(name_of(lock), 0);
  return true;
}

inline void after_hold(lock_word& lock, hold_kind kind, bool taken) noexcept {
  __tsan_mutex_post_divert(name_of(lock), 0);
  __tsan_mutex_post_lock(name_of(lock),
                         flags_for(kind) | (taken ? 0 : __tsan_mutex_try_lock_failed), 0);
  if (taken) announced().add(lock);
}

/// All of it comes before the release, after which the lock may be gone.
inline void releasing(lock_word& lock, bool shared) noexcept {
  if (!is_plain_hold(lock) || !announced().remove(lock)) return;
  const unsigned flags = shared ? __tsan_mutex_read_lock : 0;
  __tsan_mutex_pre_unlock(name_of(lock), flags);
  __tsan_mutex_post_unlock(name_of(lock), flags);
}

#else

inline bool before_hold(lock_word& /*lock*/, hold_kind /*kind*/) noexcept { return false; }
inline void after_hold(lock_word& /*lock*/, hold_kind /*kind*/, bool /*taken*/) noexcept {}
inline void releasing(lock_word& /*lock*/, bool /*shared*/) noexcept {}

#endif

}  // namespace txsync::detail::sanitizer
