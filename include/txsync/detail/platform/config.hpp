// What the compiler and the build offer.
#pragma once

// A missing header stops the compiler, whereas #error would be followed by a thousand more errors.
#if __cplusplus <= 201703L
#include <txsync needs C++20. Compile with -std=c++20 or later>
#endif

// The single header defines this at its end. The ordinary headers would define everything again.
#ifdef TXSYNC_DETAIL_SINGLE_HEADER
#include <txsync_single.hpp and the ordinary txsync headers cannot be mixed in one file>
#endif

#include <cstddef>
#include <cstdint>
#include <limits>

#include <txsync/version.hpp>

// Rollback relies on gnu::noinline and gnu::always_inline, which others ignore: see stack.hpp.
#if !defined(__GNUC__) && !defined(__clang__)
#error "txsync needs GCC or Clang. With Visual Studio, use clang-cl"
#endif

#if defined(TXSYNC_PORTABLE) || !defined(__linux__)
#define TXSYNC_DETAIL_PORTABLE 1
#else
#define TXSYNC_DETAIL_PORTABLE 0
#endif

// The checker finds deadlocks and destroyed locks by itself, and must outlive them to say how.
#if defined(TXSYNC_CHECKED) && !defined(TXSYNC_SIMULATED)
#define TXSYNC_DETAIL_CHECKS 1
#else
#define TXSYNC_DETAIL_CHECKS 0
#endif

// Process-wide state must be one object in all of a program's shared libraries.
#if defined(__GNUC__) && !defined(_WIN32)
#define TXSYNC_DETAIL_VISIBLE __attribute__((visibility("default")))
#else
#define TXSYNC_DETAIL_VISIBLE
#endif

// For inlining that is only for speed. Forced on an unoptimized build, it doubles the compile time.
#ifdef __OPTIMIZE__
#define TXSYNC_DETAIL_INLINE [[gnu::always_inline]]
#else
#define TXSYNC_DETAIL_INLINE
#endif

#if defined(__cpp_exceptions) || defined(_CPPUNWIND)
#define TXSYNC_DETAIL_EXCEPTIONS 1
#else
#define TXSYNC_DETAIL_EXCEPTIONS 0
#endif

#if defined(__SANITIZE_ADDRESS__)
#define TXSYNC_DETAIL_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define TXSYNC_DETAIL_ASAN 1
#endif
#endif

#if defined(__SANITIZE_THREAD__)
#define TXSYNC_DETAIL_TSAN 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define TXSYNC_DETAIL_TSAN 1
#endif
#endif

// A simulated run has clocks and threads of its own, and must not depend on being watched.
#if defined(TXSYNC_PROFILE) && !defined(TXSYNC_SIMULATED)
#define TXSYNC_DETAIL_PROFILES 1
#else
#define TXSYNC_DETAIL_PROFILES 0
#endif

#if TXSYNC_DETAIL_CHECKS || TXSYNC_DETAIL_PROFILES || defined(TXSYNC_DETAIL_TSAN)
#define TXSYNC_DETAIL_OBSERVED 1
#else
#define TXSYNC_DETAIL_OBSERVED 0
#endif

namespace txsync::detail {

/// A span of time, or a moment on the steady clock, in nanoseconds.
using nanos = std::int64_t;
inline constexpr nanos eternity = (std::numeric_limits<nanos>::max)();

inline constexpr std::size_t cache_line = 64;

/// How seldom housekeeping happens: a lock clears its shard mask after so many releases, and a
/// thread that has met so many reader slots in vain sweeps, unless somebody did within the
/// interval.
struct housekeeping {
  std::uint64_t forget_every;
  std::uint32_t sweep_after;
  nanos sweep_interval;
  nanos patience;           // how long the first in a lock's queue lets others overtake it
  nanos first_nap;          // how soon a sleeper first looks for itself, in case nobody wakes it
  unsigned ordinary_holds;  // how many shared holds a thread has before the rest overflow
};

// <algorithm> would add a quarter to the time that the lock takes to compile.
template <class T>
constexpr T lesser(T first, T second) noexcept {
  return second < first ? second : first;
}
template <class T>
constexpr T greater(T first, T second) noexcept {
  return first < second ? second : first;
}

/// `span` after `moment`, saturating at `eternity`.
constexpr nanos after(nanos moment, nanos span) noexcept {
  return span >= eternity - moment ? eternity : moment + span;
}

/// Has a function's static_asserts checked. One that fails inside a class would make Clang report
/// every later use of that class too.
template <void (*Checks)()>
inline constexpr bool instantiated = true;

inline std::uintptr_t address_of(const volatile void* pointer) noexcept {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

}  // namespace txsync::detail
