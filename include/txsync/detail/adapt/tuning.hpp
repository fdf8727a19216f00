// Decides, from timings alone, which mode one contended lock should be in. It touches no lock and
// reads no clock.
//
//   watching  a plain mutex. Only sections that had to wait report. Enough waiting starts a trial.
//   trial     the incumbent and then each challenger runs for a window. A challenger must beat the
//             incumbent over three rounds, or by a landslide, so noise seldom decides.
//   settled   the winner runs. A new trial starts now and then, and sooner if the throughput moves.
//             When the contention has gone, the lock goes back to watching. A mutex that has won
//             is not measured either: its waiters report how often it has been released.
#pragma once

#include <bit>
#include <utility>

#include <txsync/detail/adapt/mode.hpp>
#include <txsync/detail/adapt/time_window.hpp>

namespace txsync::detail {

class tuning {
 public:
  /// Forgets everything, and takes up a lock that is being measured in `mode`, or is not.
  void adopt(bool measured, lock_mode mode, nanos time) noexcept {
    *this = {};
    incumbent_ = mode_ = mode;
    period_ = first_period;
    measured&& mode != lock_mode::mutex ? settle(time) : watch(time);
  }

  /// What the lock's word should say.
  [[nodiscard]] lock_mode mode() const noexcept { return mode_; }
  [[nodiscard]] bool measured() const noexcept {
    return phase_ == phase::trial || mode_ != lock_mode::mutex;
  }

  [[nodiscard]] bool is_contended() const noexcept { return phase_ != phase::watching; }

  /// How often each thread should report.
  [[nodiscard]] nanos report_interval() const noexcept {
    return phase_ == phase::watching ? 1 : phase_ == phase::trial ? 10'000 : 100'000;
  }

  /// To be called once the lock's word says what mode() and measured() do.
  void switched(nanos time) noexcept {
    window_.open(switched_at_ = time);
    warming_up_ = phase_ == phase::trial;
  }

  /// `choices` has a bit for each mode that the lock may take.
  void take(const activity& done, unsigned choices) noexcept {
    if (phase_ == phase::watching) return take_wait(done, choices);
    if (phase_ == phase::trial) return go_on_with_trial(done);
    window_.add(done);
    go_on_settled(done.time, choices);
  }

 private:
  enum class phase : unsigned char { watching, trial, settled };

  /// The sum of some windows.
  struct extent {
    nanos time = 0;
    double sections = 0;

    void add(const time_window& window) noexcept {
      time += window.length();
      sections += window.sections();
    }
    /// By either measure, since an idle gap inflates the one and a faster workload the other.
    [[nodiscard]] bool reaches(int times, const extent& other) const noexcept {
      return time >= times * other.time || sections >= times * other.sections;
    }
  };

  static constexpr nanos trial_window = 250'000;
  static constexpr nanos epoch = 1'000'000;
  static constexpr nanos first_period = 8 * epoch;
  static constexpr nanos longest_period = 40 * epoch;
  static constexpr unsigned rounds = 3;
  static constexpr double margin = 1.06;
  static constexpr double to_stay_in[rounds] = {0.85, 0.97, margin};  // of the incumbent's total
  static constexpr double landslide = 1.5;                            // needs no further round
  static constexpr nanos cpu_patience = 20 * epoch;

  static unsigned index_of(lock_mode mode) noexcept { return static_cast<unsigned>(mode); }
  static unsigned bit_of(lock_mode mode) noexcept { return 1U << index_of(mode); }

  void watch(nanos time) noexcept {
    phase_ = phase::watching;
    incumbent_ = mode_ = lock_mode::mutex;
    period_ = first_period;
    usual_rate_ = 0;
    window_.open(time);
  }

  void take_wait(const activity& done, unsigned choices) noexcept {
    constexpr nanos least_waiting = 40'000;
    window_.add(done);
    if (window_.calm()) {
      window_.open(done.time - done.waited);
      window_.add(done);
    }
    if (window_.waited() >= least_waiting) start_trial(done.time, choices);
  }

  void start_trial(nanos time, unsigned choices) noexcept {
    phase_ = phase::trial;
    challengers_ = choices & ~bit_of(incumbent_);
    round_ = 0;
    last_round_ = rounds - 1;
    patience_ends_ = time + cpu_patience;
    last_trial_ = {};
    solitude_.open(time);
    for (double& each : scores_) each = 0;
    window_.open(time);
    warming_up_ = retaken_ = false;
  }

  void go_on_with_trial(const activity& done) noexcept {
    if (deserted(done)) return watch(done.time);
    // A silence says nothing of the mode. Only once, since long sections are all silences.
    if (!warming_up_ && done.time - window_.end() > trial_window &&
        !std::exchange(retaken_, true)) {
      return window_.open(done.time);
    }
    window_.add(done);
    if (warming_up_) return warm_up(done);
    if (mode_ == incumbent_) {
      if (!window_.covers(trial_window)) return;
      if (awaits_cpus(done.time)) return window_.open(done.time);
      if (mode_ == lock_mode::mutex && round_ == 0 && window_.calm()) {
        return watch(done.time);
      }
      to_beat_ = score();
      scores_[index_of(mode_)] += to_beat_;
    } else {
      if (!window_.covers(trial_window) && !hopeless()) return;
      const bool no_worse =
          window_.rate() > to_stay_in[0] * to_beat_ && window_.rate() < margin * to_beat_;
      if (no_worse && awaits_cpus(done.time)) return window_.open(done.time);
      // A mutex that nobody waits for wins a tie, since it then needs no measuring.
      const bool idle_mutex = mode_ == lock_mode::mutex && window_.calm();
      scores_[index_of(mode_)] += score();
      // An incumbent that has held its place before needs no second look at its equals.
      const double needed = idle_mutex                ? 0.8
                            : period_ == first_period ? to_stay_in[round_]
                                                      : margin;
      if (scores_[index_of(mode_)] < needed * scores_[index_of(incumbent_)])
        challengers_ &= ~bit_of(mode_);
      if (window_.rate() > landslide * greater(to_beat_, usual_rate_) &&
          scores_[index_of(mode_)] > margin * scores_[index_of(incumbent_)]) {
        last_round_ = round_;
        challengers_ = bit_of(mode_);
      }
    }
    last_trial_.add(window_);
    retaken_ = false;
    run_next_candidate(done.time);
  }

  /// With more threads than CPUs, sleeping for a mutex can leave them all on one CPU until the
  /// kernel next balances its load. A mode that needs several cannot be judged before then.
  [[nodiscard]] bool awaits_cpus(nanos time) const noexcept {
    return mode_ != lock_mode::mutex && !window_.parallel() && time < patience_ends_;
  }

  /// Whether one thread has had the lock to itself for so long that the trial has lost its point.
  bool deserted(const activity& done) noexcept {
    solitude_.add(done);
    if (solitude_.crowded()) solitude_.open(done.time);
    return outlasts_contention(solitude_);
  }

  /// Quiet needs no count of sections to be believed, only some sign that long ones are over.
  static bool outlasts_contention(const time_window& quiet) noexcept {
    return quiet.length() >= 3 * epoch && quiet.sections() > 2;
  }

  /// After a switch, caches are cold, and those who queued for the mutex are still being served.
  void warm_up(const activity& done) noexcept {
    const nanos least = mode_ == lock_mode::htm ? 100'000 : 30'000;  // htm has tables to load
    const bool queue_remains = mode_ != lock_mode::mutex && done.waited > 0;
    if (queue_remains && done.time - switched_at_ < epoch) return window_.open(done.time);
    if (window_.length() < least) return;
    warming_up_ = false;
    window_.open(done.time);
  }

  /// A mutex will be a little faster than in its trial, since it then needs no measuring.
  [[nodiscard]] double score() const noexcept {
    return window_.rate() * (mode_ == lock_mode::mutex ? 1.04 : 1);
  }

  [[nodiscard]] bool hopeless() const noexcept {
    const double to_match = to_beat_ * static_cast<double>(window_.length());
    return window_.length() >= trial_window / 4 && to_match >= 32 &&
           window_.sections() < to_match / 2;
  }

  void run_next_candidate(nanos time) noexcept {
    // From htm down, since it is the likeliest to win by a landslide and end the trial.
    const unsigned untried = mode_ == incumbent_ ? ~0U : bit_of(mode_) - 1;
    if (const unsigned waiting = challengers_ & untried) {
      mode_ = static_cast<lock_mode>(std::bit_width(waiting) - 1);
    } else if (challengers_ != 0 && round_ < last_round_) {
      ++round_;
      mode_ = incumbent_;
    } else {
      crown();
      settle(time);
    }
  }

  void crown() noexcept {
    period_ = challengers_ != 0 ? first_period : lesser(2 * period_, longest_period);
    usual_rate_ = to_beat_;
    double best = 0;
    for (const lock_mode each : {lock_mode::mutex, lock_mode::tml, lock_mode::htm}) {
      if ((challengers_ & bit_of(each)) == 0 || scores_[index_of(each)] <= best) continue;
      best = scores_[index_of(each)];
      incumbent_ = each;
      usual_rate_ = best / (round_ + 1);
    }
  }

  void settle(nanos time) noexcept {
    phase_ = phase::settled;
    mode_ = incumbent_;
    if (mode_ == lock_mode::mutex) usual_rate_ = 0;  // it is counted in another way from now on
    earliest_trial_ = time + period_ / 4;
    next_trial_ = time + period_;
    since_trial_ = {};
    odd_epochs_ = quiet_epochs_ = 0;
    window_.open(time);
  }

  void go_on_settled(nanos time, unsigned choices) noexcept {
    const bool quiet = mode_ == lock_mode::mutex ? window_.calm() : !window_.crowded();
    if (quiet && outlasts_contention(window_)) return watch(time);
    if (!window_.covers(epoch)) return;
    quiet_epochs_ = quiet ? quiet_epochs_ + 1 : 0;
    if (quiet_epochs_ >= 2) return watch(time);

    const double rate = window_.rate();
    if (usual_rate_ == 0) usual_rate_ = rate;
    const bool odd = rate > 1.5 * usual_rate_ || 1.5 * rate < usual_rate_;
    odd_epochs_ = odd ? odd_epochs_ + 1 : 0;
    if (!odd) usual_rate_ += (rate - usual_rate_) / 4;
    // Long sections make long trials, which must stay a small part of the work.
    since_trial_.add(window_);
    const bool due = odd_epochs_ >= 2
                         ? time >= earliest_trial_ && since_trial_.reaches(6, last_trial_)
                         : time >= next_trial_ && since_trial_.reaches(16, last_trial_);
    if (!quiet && due) return start_trial(time, choices);
    window_.open(time);
  }

  phase phase_ = phase::watching;
  lock_mode mode_ = lock_mode::mutex;
  lock_mode incumbent_ = lock_mode::mutex;
  time_window window_;

  time_window solitude_;
  bool warming_up_ = false;
  bool retaken_ = false;
  unsigned challengers_ = 0;  // those that are still in
  unsigned round_ = 0;
  unsigned last_round_ = 0;
  nanos patience_ends_ = 0;
  double to_beat_ = 0;
  double scores_[3] = {};
  extent last_trial_;
  nanos switched_at_ = 0;

  nanos period_ = 0;  // all zero until adopt(), so that a table of these is not in the executable
  nanos earliest_trial_ = 0;
  nanos next_trial_ = 0;
  extent since_trial_;
  double usual_rate_ = 0;
  unsigned odd_epochs_ = 0;
  unsigned quiet_epochs_ = 0;
};

}  // namespace txsync::detail
