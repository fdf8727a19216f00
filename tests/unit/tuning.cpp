// The decisions of an adaptive lock, on made-up activity and a made-up clock.
#include <txsync/detail/adapt/tuning.hpp>

#include <array>
#include <cstdint>
#include <random>
#include <utility>

#include "support/catch.hpp"

namespace txsync_test::decisions {
namespace {

using txsync::lock_mode;
using txsync::detail::nanos;

constexpr nanos us = 1'000;
constexpr nanos ms = 1'000'000;
constexpr std::array all_modes{lock_mode::mutex, lock_mode::tml, lock_mode::htm};

constexpr std::size_t index_of(lock_mode mode) { return static_cast<std::size_t>(mode); }

struct work {
  /// For each mode, the time from one section of any thread to the next.
  std::array<double, 3> spacing;
  unsigned threads = 2;
  /// The share of a thread's time that it waits while the lock is a mutex.
  double waiting = 0.5;
  /// Whether somebody who does not report is inside.
  bool silent_company = false;
  /// The speed wanders by up to this share, and takes a new value every 200 µs.
  double noise = 0;
};

work best_in(lock_mode best, double spacing = 100) {
  work made{{1.3 * spacing, 1.3 * spacing, 1.3 * spacing}};
  made.spacing[index_of(best)] = spacing;
  return made;
}

work alone(double spacing = 100) { return {{spacing, spacing, spacing}, 1, 0}; }

/// Plays the threads and the tuner around one `tuning`.
class model {
 public:
  explicit model(unsigned choices = 0b111) : choices_(choices) {
    state_.adopt(false, lock_mode::mutex, now_);
  }

  void run(const work& load, nanos length) {
    time_in_ = {};
    switches_ = 0;
    length_ = 0;
    for (const nanos end = now_ + length; now_ < end;) report(load);
  }

  void idle(nanos length) { now_ += length; }

  [[nodiscard]] lock_mode mode() const { return state_.mode(); }
  [[nodiscard]] bool measured() const { return state_.measured(); }

  // These two are of the last run.
  [[nodiscard]] double share(lock_mode mode) const {
    return static_cast<double>(time_in_[index_of(mode)]) / static_cast<double>(length_);
  }
  [[nodiscard]] unsigned switches() const { return switches_; }

 private:
  void report(const work& load) {
    if (now_ >= next_wander_) {
      wander_ = static_cast<double>(random_() % 2001) / 1000 - 1;
      next_wander_ = now_ + 200 * us;
    }
    const lock_mode mode = state_.mode();
    const bool measured = state_.measured();
    const double spacing = load.spacing[index_of(mode)] * (1 + load.noise * wander_);
    const nanos interval = state_.is_contended() ? state_.report_interval() : 10 * us;
    const auto sections =
        static_cast<std::uint64_t>(static_cast<double>(interval) / load.threads / spacing) + 1;
    const auto step = static_cast<nanos>(static_cast<double>(sections) * spacing);
    now_ += step;
    length_ += step;
    time_in_[index_of(mode)] += step;

    const std::size_t thread = turn_++ % load.threads;
    const nanos since = std::exchange(last_report_.at(thread), now_);
    const double waiting = mode == lock_mode::mutex ? load.waiting : 0;
    const auto waited = static_cast<nanos>(waiting * static_cast<double>(step * load.threads));
    if (measured) {
      state_.take({thread + 1, since, now_, sections, waited, load.silent_company}, choices_);
    } else if (waited > 0) {
      state_.take({thread + 1, now_ - step, now_, sections, waited}, choices_);
    }
    if (state_.mode() != mode) ++switches_;
    if (state_.mode() != mode || state_.measured() != measured) state_.switched(now_);
  }

  txsync::detail::tuning state_;
  unsigned choices_;
  nanos now_ = 1'000 * ms;
  std::array<nanos, 8> last_report_{};
  std::size_t turn_ = 0;
  std::minstd_rand random_;
  double wander_ = 0;
  nanos next_wander_ = 0;

  std::array<nanos, 3> time_in_{};
  nanos length_ = 0;
  unsigned switches_ = 0;
};

bool stays_in(model& lock, const work& load, lock_mode mode, nanos length = 2 * ms) {
  lock.run(load, length);
  return lock.share(mode) == 1;
}

TEST_CASE("the best mode is found within 5 ms of contention starting", "[tuning]") {
  const lock_mode best = GENERATE(from_range(all_modes));
  work load = best_in(best, GENERATE(10.0, 1'000.0));
  load.threads = GENERATE(2U, 8U);
  model lock;
  lock.run(load, 5 * ms);
  CHECK(stays_in(lock, load, best));
}

TEST_CASE("a false alarm does not delay the answer to real contention", "[tuning]") {
  model lock;
  lock.run(best_in(lock_mode::htm), 50 * us);
  REQUIRE(lock.measured());
  lock.run(alone(), 500 * us);
  REQUIRE(lock.switches() == 0);
  lock.run(best_in(lock_mode::htm), 5 * ms);
  CHECK(stays_in(lock, best_in(lock_mode::htm), lock_mode::htm));
}

TEST_CASE("a lock is a plain mutex within 5 ms of contention ending at any moment", "[tuning]") {
  const lock_mode best = GENERATE(from_range(all_modes));
  const double spacing = GENERATE(100.0, 300'000.0);
  for (nanos contended = 100 * us; contended < 15 * ms; contended += 130 * us) {
    CAPTURE(best, spacing, contended);
    model lock;
    lock.run(best_in(best), contended);
    REQUIRE((lock.measured() || best == lock_mode::mutex));
    lock.run(alone(spacing), 5 * ms);
    REQUIRE(lock.mode() == lock_mode::mutex);
    REQUIRE(!lock.measured());
  }
}

TEST_CASE("a mutex that has won is not measured between trials", "[tuning]") {
  model lock;
  lock.run(best_in(lock_mode::mutex), 200 * ms);
  int measured = 0;
  for (int step = 0; step < 1'000; ++step) {
    lock.run(best_in(lock_mode::mutex), 100 * us);
    measured += lock.measured() ? 1 : 0;
  }
  CHECK(measured > 0);
  CHECK(measured < 100);
}

TEST_CASE("a landslide spares long sections the other modes", "[tuning]") {
  model lock;
  lock.run({.spacing = {2e6, 2e6, 1e6}}, 100 * ms);
  CHECK(lock.share(lock_mode::tml) == 0);
  CHECK(lock.mode() == lock_mode::htm);
}

TEST_CASE("a little waiting starts no measuring", "[tuning]") {
  work load = best_in(lock_mode::htm);
  load.waiting = 0.005;
  model lock;
  for (int step = 0; step < 1'000; ++step) {
    lock.run(load, 100 * us);
    REQUIRE(!lock.measured());
  }
}

TEST_CASE("a change is followed within 50 ms even if the throughput hides it", "[tuning]") {
  const lock_mode before = GENERATE(from_range(all_modes));
  const lock_mode after = GENERATE(from_range(all_modes));
  work changed = best_in(before);
  changed.spacing[index_of(after)] = 70;
  for (nanos steady = 200 * ms; steady < 245 * ms; steady += 3 * ms) {
    CAPTURE(before, after, steady);
    model lock;
    lock.run(best_in(before), steady);
    lock.run(changed, 50 * ms);
    lock.run(changed, 50 * ms);
    REQUIRE(lock.share(after) > 0.9);
  }
}

TEST_CASE("a change of throughput is followed sooner", "[tuning]") {
  for (nanos steady = 200 * ms; steady < 245 * ms; steady += 3 * ms) {
    CAPTURE(steady);
    model lock;
    lock.run(best_in(lock_mode::tml), steady);
    lock.run(best_in(lock_mode::htm, 1'000), 20 * ms);
    lock.run(best_in(lock_mode::htm, 1'000), 10 * ms);
    REQUIRE(lock.share(lock_mode::htm) > 0.8);
  }
}

TEST_CASE("noise does not dislodge the best mode", "[tuning]") {
  const lock_mode best = GENERATE(from_range(all_modes));
  work load = best_in(best);
  load.noise = 0.3;
  model lock;
  lock.run(load, 200 * ms);
  lock.run(load, 2'000 * ms);
  CHECK(lock.share(best) > 0.95);
}

TEST_CASE("modes that are equally good do not take turns", "[tuning]") {
  const work load{.spacing = {100, 100, 100}, .noise = 0.05};
  model lock;
  lock.run(load, 2'000 * ms);
  CHECK(lock.share(lock_mode::mutex) > 0.95);
  // A trial of one round is three switches, and there is one in 40 ms.
  CHECK(lock.switches() < 250);
}

TEST_CASE("long sections find their mode and spend little time on trials", "[tuning]") {
  const lock_mode best = GENERATE(from_range(all_modes));
  const nanos spacing = GENERATE(50 * us, 1 * ms, 5 * ms);
  CAPTURE(best, spacing);
  const work load = best_in(best, static_cast<double>(spacing));
  model lock;
  lock.run(load, 300 * spacing);
  lock.run(load, 3'000 * spacing);
  CHECK(lock.share(best) > 0.8);
}

TEST_CASE("company that does not report keeps a lock speculating", "[tuning]") {
  work load = best_in(lock_mode::tml);
  load.threads = 1;
  load.silent_company = true;
  model lock;
  lock.run(load, 500 * ms);
  CHECK(lock.share(lock_mode::tml) > 0.9);
}

TEST_CASE("an idle gap at any moment of a trial does not decide it", "[tuning]") {
  const lock_mode best = GENERATE(lock_mode::tml, lock_mode::htm);
  const nanos gap = GENERATE(1 * ms, 100 * ms);
  for (nanos before = 50 * us; before < 3 * ms; before += 35 * us) {
    CAPTURE(best, gap, before);
    model lock;
    lock.run(best_in(best), before);
    lock.idle(gap);
    lock.run(best_in(best), 5 * ms);
    lock.run(best_in(best), 4 * ms);
    REQUIRE(lock.share(best) > 0.75);

    // Nor does it put off the next one.
    work changed = best_in(best);
    changed.spacing[index_of(lock_mode::mutex)] = 70;
    lock.run(changed, 50 * ms);
    lock.run(changed, 50 * ms);
    REQUIRE(lock.share(lock_mode::mutex) > 0.9);
  }
}

TEST_CASE("a mode that is not among the choices is never tried", "[tuning]") {
  const unsigned choices = GENERATE(0b001U, 0b011U, 0b101U);
  model lock(choices);
  for (const lock_mode best : {lock_mode::tml, lock_mode::htm, lock_mode::mutex, lock_mode::tml}) {
    lock.run(best_in(best), 200 * ms);
    for (const lock_mode each : all_modes) {
      CAPTURE(choices, best, each);
      CHECK((lock.share(each) > 0) == ((choices >> index_of(each) & 1U) != 0));
    }
  }
}

}  // namespace
}  // namespace txsync_test::decisions
