// What Clang's -Wthread-safety is told.
#pragma once

#if defined(__clang__)
#define TXSYNC_DETAIL_ANALYSIS(...) __attribute__((__VA_ARGS__))
#else
#define TXSYNC_DETAIL_ANALYSIS(...)
#endif

// On a function, this also lets callers pass it guarded data by reference.
#define TXSYNC_DETAIL_UNANALYSED TXSYNC_DETAIL_ANALYSIS(no_thread_safety_analysis)

// On a member that returns a guard. Before Clang 16, the analysis never sees a temporary guard end,
// so there it only learns that the lock is held.
#if defined(__clang__) && __clang_major__ >= (defined(__apple_build_version__) ? 17 : 16)
#define TXSYNC_DETAIL_RETURNS_HOLD(kind) \
  TXSYNC_DETAIL_ANALYSIS(acquire_##kind(), no_thread_safety_analysis)
#else
#define TXSYNC_DETAIL_RETURNS_HOLD(kind) \
  TXSYNC_DETAIL_ANALYSIS(assert_##kind(), no_thread_safety_analysis)
#endif
