// pthread_cancel, which glibc carries out by unwinding the stack with an exception of its own.
// Elsewhere nothing unwinds, so nothing here is a cancellation point.
#pragma once

#include <exception>

#include <txsync/detail/platform/seam.hpp>

#if defined(__linux__) && defined(__GLIBC__) && defined(__GLIBCXX__) && \
    TXSYNC_DETAIL_EXCEPTIONS && !defined(TXSYNC_PORTABLE)
#define TXSYNC_DETAIL_CANCELLATION 1
#include <cxxabi.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <ctime>
#ifdef TXSYNC_DETAIL_ASAN
#include <sanitizer/asan_interface.h>
#endif
#else
#define TXSYNC_DETAIL_CANCELLATION 0
#endif

namespace txsync::detail {

#if TXSYNC_DETAIL_CANCELLATION && !defined(TXSYNC_SIMULATED)
/// As futex_wait, but a cancellation point. Unwinding may start at any instruction between the two
/// changes of type, so this frame must have nothing to clean up, not even for a sanitizer.
[[gnu::noinline]] __attribute__((no_sanitize("address", "thread", "undefined"))) inline void
futex_wait_or_cancel(atomic<std::uint32_t>& word, std::uint32_t expected, nanos deadline) {
  const native::futex_deadline until(deadline);
  const int saved = errno;
  int type = 0;
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
  syscall(until.call, &word, FUTEX_WAIT_BITSET_PRIVATE, expected, until.time, nullptr,
          FUTEX_BITSET_MATCH_ANY);
  pthread_setcanceltype(type, &type);
  errno = saved;
}
#else
inline void futex_wait_or_cancel(atomic<std::uint32_t>& word, std::uint32_t expected,
                                 nanos deadline) {
  platform::futex_wait(word, expected, deadline);
}
#endif

/// std::uncaught_exceptions() for one thread, without the call where the ABI allows.
class uncaught_count {
 public:
#if TXSYNC_DETAIL_CANCELLATION
  void bind_to_thread() noexcept {
    count_ = reinterpret_cast<const char*>(abi::__cxa_get_globals()) + sizeof(void*);
  }
  [[nodiscard]] int get() const noexcept {
    if (!count_) return std::uncaught_exceptions();  // bound by a file without exceptions
    int count = 0;
    std::memcpy(&count, count_, sizeof count);
    return count;
  }
#else
  void bind_to_thread() noexcept {}
  [[nodiscard]] int get() const noexcept { return std::uncaught_exceptions(); }
#endif

 private:
  [[maybe_unused]] const char* count_ = nullptr;
};

/// The runtime ends the program if `catch (...)` meets a cancellation while another exception is
/// being handled. So those exceptions are set aside from just before the catch until after it.
class handled_exceptions {
 public:
  handled_exceptions(const handled_exceptions&) = delete;
  handled_exceptions& operator=(const handled_exceptions&) = delete;

#if TXSYNC_DETAIL_CANCELLATION
  explicit handled_exceptions(void* volatile& room) noexcept : aside_(room) {}
  [[gnu::always_inline]] ~handled_exceptions() {
    if (unwound_) put_back(aside_);
  }

  /// While the stack unwinds.
  [[gnu::always_inline]] void set_aside_if_cancelled() noexcept {
    aside_ = take(), unwound_ = true;
  }

 private:
  // The Itanium ABI fixes these two members.
  struct globals {
    void* caught;
    unsigned int uncaught;
  };

  [[gnu::noinline, gnu::cold, gnu::no_sanitize_address]] static void* take() noexcept {
    // Every exception of C++ is counted.
    if (std::uncaught_exceptions() != 0) return nullptr;
#ifdef TXSYNC_DETAIL_ASAN
    // The sanitizer is not told of this unwinding, and the rollback is about to reuse its frames.
    constexpr std::size_t depth = 64 * 1024;
    __asan_unpoison_memory_region(static_cast<char*>(__builtin_frame_address(0)) - depth, depth);
#endif
    void* caught = nullptr;
    std::memcpy(&caught, abi::__cxa_get_globals(), sizeof caught);
    set_caught(nullptr);
    return caught;
  }

  [[gnu::noinline, gnu::cold]] static void put_back(void* caught) noexcept {
    if (caught) set_caught(caught);
  }

  /// Also clears the count, which rethrowing a cancellation raises for good.
  static void set_caught(void* caught) noexcept {
    const globals state{caught, 0};
    std::memcpy(static_cast<void*>(abi::__cxa_get_globals()), &state, sizeof state);
  }

  void* volatile& aside_;  // in memory, so that the path that does not throw saves no register
  bool unwound_ = false;
#else
  explicit handled_exceptions(void* volatile& /*room*/) noexcept {}
  void set_aside_if_cancelled() noexcept {}
#endif
};

}  // namespace txsync::detail
