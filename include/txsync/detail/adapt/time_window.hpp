// What threads report of a contended lock, and its sum over a stretch of time.
#pragma once

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

/// What one thread has done on the lock from `since` until `time`.
struct activity {
  std::uint64_t thread;
  nanos since;
  nanos time;
  std::uint64_t sections;
  nanos waited;             // for the lock, as a mutex
  bool met_others = false;  // somebody else was inside at `time`
};

/// A stretch of time over which activity is added up.
class time_window {
 public:
  void open(nanos time) noexcept { *this = {}, start_ = end_ = time; }

  /// Counts only the part of `done` that falls inside the window.
  void add(const activity& done) noexcept {
    if (done.time <= start_) return;
    const double share = done.since >= start_ ? 1.0
                                              : static_cast<double>(done.time - start_) /
                                                    static_cast<double>(done.time - done.since);
    sections_ += share * static_cast<double>(done.sections);
    waited_ += lesser(done.waited, done.time - start_);
    crowded_ =
        crowded_ || done.met_others || done.waited > 0 || (thread_ != 0 && thread_ != done.thread);
    if (thread_ != done.thread) ++changes_of_thread_;
    thread_ = done.thread;
    end_ = greater(end_, done.time);
  }

  [[nodiscard]] nanos end() const noexcept { return end_; }
  [[nodiscard]] nanos length() const noexcept { return end_ - start_; }
  [[nodiscard]] double sections() const noexcept { return sections_; }
  [[nodiscard]] double rate() const noexcept { return sections_ / static_cast<double>(length()); }
  [[nodiscard]] nanos waited() const noexcept { return waited_; }
  [[nodiscard]] bool crowded() const noexcept { return crowded_; }
  /// Whether threads ran at the same time, and did not merely take turns on one CPU.
  [[nodiscard]] bool parallel() const noexcept { return changes_of_thread_ > 3; }
  /// Whether waiting took so little of it that no other mode could gain much.
  [[nodiscard]] bool calm() const noexcept { return waited_ * 32 < length(); }

  /// Long enough to judge by: `span`, or more if the sections are long.
  [[nodiscard]] bool covers(nanos span) const noexcept {
    return length() >= span && sections_ >= (length() >= 4 * span ? 6 : 16);
  }

 private:
  nanos start_ = 0;
  nanos end_ = 0;
  double sections_ = 0;
  nanos waited_ = 0;
  std::uint64_t thread_ = 0;
  unsigned changes_of_thread_ = 0;
  bool crowded_ = false;
};

}  // namespace txsync::detail
