// Private caches of unlimited size, kept coherent by invalidation.
//
// A line is either owned by one CPU, which may write it, or shared by several. It changes hands one
// request at a time, so CPUs that fight over a line queue for it; copies of a line that nobody is
// writing are served side by side.
#pragma once

#include <algorithm>

#include <txsync/sim/address_map.hpp>
#include <txsync/sim/model.hpp>

namespace txsync::detail::simulated {

class coherence {
 public:
  explicit coherence(const sim::costs& cost) : hit_(cost.hit), transfer_(cost.transfer) {}

  /// When an access that `cpu` starts at `time` is complete.
  std::uint64_t access(std::uint64_t name, unsigned cpu, bool writes, std::uint64_t time) {
    line& wanted = lines_[name];
    const std::uint64_t own = std::uint64_t{1} << cpu;
    if (writes ? wanted.copies == own : (wanted.copies & own) != 0) return time + hit_;
    ++transfers_;
    const std::uint64_t done = std::max(time, wanted.busy_until) + transfer_;
    if (writes || wanted.dirty) wanted.busy_until = done;
    wanted.copies = writes ? own : wanted.copies | own;
    wanted.dirty = writes;
    return done;
  }

  /// New memory starts in its maker's cache, as a thread-caching allocator would have it.
  void renew(std::uint64_t name, unsigned cpu) {
    lines_[name] = {std::uint64_t{1} << cpu, 0, true};
  }

  [[nodiscard]] std::uint64_t transfers() const noexcept { return transfers_; }

 private:
  struct line {
    std::uint64_t copies = 0;  // a bit for each CPU
    std::uint64_t busy_until = 0;
    bool dirty = false;
  };

  address_map<line> lines_;
  std::uint64_t hit_;
  std::uint64_t transfer_;
  std::uint64_t transfers_ = 0;
};

}  // namespace txsync::detail::simulated
