// Looks at what the profiler has counted so far.
#pragma once

#include <txsync/cx_lock.hpp>

#include <string>
#include <string_view>

#include "support/expect.hpp"

namespace txsync_test::profiling {

namespace profile = txsync::detail::profile;
namespace stat = profile::stat;
using txsync::lock_mode;
using txsync::restart_reason;

template <class Lock>
struct named : Lock {
  explicit named(std::string_view name) { this->set_name(name); }
};

inline profile::lock_summary summary_of(std::string_view name) {
  for (const profile::lock_summary& each : profile::take_snapshot(false).locks) {
    if (each.name == name) return each;
  }
  return {};
}

// The kinds of advice for one lock in a run of a second, with a space after each.
inline std::string advice_on(const profile::lock_summary& lock) {
  profile::snapshot run;
  run.length = 1'000'000'000;
  run.locks = {lock};
  std::string kinds;
  for (const profile::advice& each : profile::advise(run)) kinds.append(each.kind) += ' ';
  return kinds;
}

inline bool has(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

}  // namespace txsync_test::profiling
