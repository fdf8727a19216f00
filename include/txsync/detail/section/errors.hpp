#pragma once

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <stdexcept>
#include <system_error>

#include <txsync/detail/platform/cancellation.hpp>
#include <txsync/detail/platform/fatal.hpp>

namespace txsync {

/// A call that the library cannot honour. The message names the cause and the remedy.
class TXSYNC_DETAIL_VISIBLE usage_error : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

/// Something failed after the attempt's outcome was settled. If a handler threw, its exception is
/// nested in this one: see std::rethrow_if_nested.
class TXSYNC_DETAIL_VISIBLE late_error : public std::system_error {
 public:
  late_error(std::error_code code, const char* what, bool committed)
      : std::system_error(code, what), committed_(committed) {}

  /// Whether the outermost section took effect.
  [[nodiscard]] bool committed() const noexcept { return committed_; }

 private:
  bool committed_;
};

namespace detail {

/// Throws usage_error; in a build without exceptions, prints the message and aborts.
[[noreturn, gnu::cold, gnu::noinline]] inline void misuse(const char* message) {
#if TXSYNC_DETAIL_EXCEPTIONS
  throw usage_error(message);
#else
  fail_fatally(message);
#endif
}

/// Throws late_error; in a build without exceptions, prints the message and aborts.
[[noreturn, gnu::cold, gnu::noinline]] inline void fail_late(int error, const char* message,
                                                             [[maybe_unused]] bool committed) {
  const std::error_code code(error, std::generic_category());
#if TXSYNC_DETAIL_EXCEPTIONS
  throw late_error(code, message, committed);
#else
  std::fprintf(stderr, "%s: %s\n", message, code.message().c_str());
  std::abort();
#endif
}

/// Calls `work()`. If it throws, calls `failed()` while the exception is being handled, and lets
/// the exception go on unless that returns true.
template <class Work, class Failed>
[[gnu::always_inline]] inline void guarded(const Work& work,
                                           [[maybe_unused]] const Failed& failed) {
#if TXSYNC_DETAIL_EXCEPTIONS
  void* volatile room;
  handled_exceptions earlier(room);
  try {
    struct unwinding {
      handled_exceptions* pending;
      [[gnu::always_inline]] ~unwinding() {
        if (pending) pending->set_aside_if_cancelled();
      }
    } before_catch{&earlier};
    work();
    before_catch.pending = nullptr;
  } catch (...) {
    if (!failed()) throw;
  }
#else
  work();
#endif
}

/// Whether the exception being handled is a thread's cancellation, which must go on.
inline bool handling_cancellation() noexcept { return !std::current_exception(); }

}  // namespace detail
}  // namespace txsync
