// The profiler's one public call.
#pragma once

#include <string_view>

#include <txsync/detail/observers.hpp>

namespace txsync {

/// Writes what the profiler has counted so far to `outputs`, which is read as the variable
/// TXSYNC_PROFILE_OUTPUT is, and defaults to it. Returns whether every output was written; what
/// fails goes to stderr instead. Without TXSYNC_PROFILE it does nothing and returns false.
/// Blocks on I/O, and may throw std::bad_alloc. Call it outside sections.
inline bool write_profile([[maybe_unused]] std::string_view outputs = {}) {
#if TXSYNC_DETAIL_PROFILES
  return detail::profile::write_outputs(outputs, false);
#else
  return false;
#endif
}

}  // namespace txsync
