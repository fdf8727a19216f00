// The one seam between the library and the machine: atomics, time, sleeping, fences, per-thread
// and per-process state, and the hashing of addresses. Nothing above it reaches for these directly.
#pragma once

#ifdef TXSYNC_SIMULATED
#include <txsync/detail/platform/simulated.hpp>
#else
#include <txsync/detail/platform/native.hpp>
#endif

namespace txsync::detail {

namespace platform {
#ifdef TXSYNC_SIMULATED
using namespace simulated;
#else
using namespace native;
#endif
}  // namespace platform

using platform::atomic;

inline constexpr auto relaxed = std::memory_order_relaxed;
inline constexpr auto acquire = std::memory_order_acquire;
inline constexpr auto release = std::memory_order_release;
inline constexpr auto acq_rel = std::memory_order_acq_rel;
inline constexpr auto seq_cst = std::memory_order_seq_cst;

}  // namespace txsync::detail
