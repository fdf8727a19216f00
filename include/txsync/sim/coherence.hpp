// Private caches of unlimited size, kept coherent by invalidation.
//
// A line is either owned by one CPU, which may write it, or shared by several. It changes hands one
// request at a time, so CPUs that fight over a line queue for it; copies of a line that nobody is
// writing are served side by side.
#pragma once

#include <algorithm>
#include <optional>

#include <txsync/sim/address_map.hpp>
#include <txsync/sim/model.hpp>

namespace txsync::detail::simulated {

class coherence {
 public:
  explicit coherence(const sim::model& given)
      : transfer_(given.cost.transfer),
        first_copies_(given.warm_caches ? ~std::uint64_t{0} >> (64 - given.cpus) : 0) {}

  /// How long `cpu` waits for the line if it asks at `time`. Nothing, if it has the line already.
  std::optional<std::uint64_t> fetch(std::uint64_t name, unsigned cpu, bool writes,
                                     std::uint64_t time) {
    line& wanted = lines_[name];
    if (wanted.copies == 0) wanted.copies = first_copies_;
    const std::uint64_t own = std::uint64_t{1} << cpu;
    if (writes ? wanted.copies == own : (wanted.copies & own) != 0) {
      wanted.dirty = wanted.dirty || writes;
      return std::nullopt;
    }
    const std::uint64_t done = (std::max)(time, wanted.busy_until) + transfer_;
    if (writes || wanted.dirty) wanted.busy_until = done;
    wanted.copies = writes ? own : wanted.copies | own;
    wanted.dirty = writes;
    return done - time;
  }

  /// New memory starts in its maker's cache, as a thread-caching allocator would have it.
  void renew(std::uint64_t name, unsigned cpu) {
    lines_[name] = {std::uint64_t{1} << cpu, 0, true};
  }

 private:
  struct line {
    std::uint64_t copies = 0;  // a bit for each CPU; none only until the first access
    std::uint64_t busy_until = 0;
    bool dirty = false;
  };

  address_map<line> lines_;
  std::uint64_t transfer_;
  std::uint64_t first_copies_;
};

}  // namespace txsync::detail::simulated
