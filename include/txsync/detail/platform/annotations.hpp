// What Clang's -Wthread-safety is told.
#pragma once

#if defined(__clang__)
#define TXSYNC_DETAIL_ANALYSIS(...) __attribute__((__VA_ARGS__))
#else
#define TXSYNC_DETAIL_ANALYSIS(...)
#endif

// On a function, this also lets callers pass it guarded data by reference.
#define TXSYNC_DETAIL_UNANALYSED TXSYNC_DETAIL_ANALYSIS(no_thread_safety_analysis)
