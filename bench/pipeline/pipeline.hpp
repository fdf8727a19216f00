// The pipeline of "TxLinux" (SOSP 2007), section 7.6: four tasks a CPU work through eight phases of
// long sections. Two sections in one phase nearly always collide; in different phases, seldom.
#pragma once

#include <txsync/cx_lock.hpp>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "harness/rounds.hpp"
#include "harness/table.hpp"

namespace bench::pipeline {

inline constexpr int tasks_per_cpu = 4;
inline constexpr std::size_t phases = 8;

enum class contention {
  high,  // the tasks share each phase's data
  low,   // each has its own
};

template <class Lock>
class workload {
 public:
  workload(int cpus, contention level, int sections_per_phase)
      : tasks_(static_cast<std::size_t>(cpus * tasks_per_cpu)),
        shared_(level == contention::high),
        sections_(sections_per_phase),
        lines_((shared_ ? 1 : tasks_) * lines_per_set) {}

  /// `work(cycles)` computes, and `between()` is called outside each section. Returns the number of
  /// restarts.
  template <class Work, class Between>
  long run_task(int task, const Work& work, const Between& between) {
    const auto number = static_cast<std::size_t>(task);
    line* const set = &lines_[shared_ ? 0 : number * lines_per_set];
    std::uint64_t random = number + 1;
    long restarts = 0;
    for (std::size_t phase = 0; phase < phases; ++phase) {
      for (int section = 0; section < sections_; ++section) {
        random = lock_.atomically([&](auto& tx) {
          if (tx.status().attempt > 1) ++restarts;
          std::uint64_t state = random;
          for (int update = 0; update < updates; ++update) {
            long& place = set[choose(state, phase)].count;
            tx.store(place, tx.load(place) + 1);
            work(cycles_per_update);
          }
          return state;
        });
        work(cycles_between);
        between();
      }
    }
    return restarts;
  }

  /// Throws if an update was lost or made twice.
  void verify() const {
    long total = 0;
    for (const line& each : lines_) total += each.count;
    check_that(total == static_cast<long>(tasks_ * phases) * sections_ * updates,
               "pipeline: the counts do not add up");
  }

 private:
  static constexpr int updates = 12;
  static constexpr std::uint64_t cycles_per_update = 1'500;
  static constexpr std::uint64_t cycles_between = 2'000;
  static constexpr std::size_t lines_per_phase = 32;
  static constexpr std::size_t lines_per_set = phases * lines_per_phase;

  struct alignas(64) line {
    long count = 0;
  };

  /// One update in 256 goes to any phase's data.
  static std::size_t choose(std::uint64_t& state, std::size_t phase) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    const auto drawn = static_cast<std::size_t>(state >> 40);
    return state >> 32 & 0xFF ? phase * lines_per_phase + drawn % lines_per_phase
                              : drawn % lines_per_set;
  }

  alignas(64) Lock lock_;
  alignas(64) std::size_t tasks_;
  bool shared_;
  int sections_;
  std::vector<line> lines_;
};

/// Runs without the scheduling policy and with it. Each is one operation, whose figures are "time"
/// and "restarts".
class comparison {
 public:
  comparison(const std::string& unit, unsigned pairs)
      : pairs_(pairs),
        rows_({"lock", "contention", "CPUs", "restarts without", "with", unit + " without", "with",
               "time with / without", "CPU time with / without"}) {}

  /// `run(aware, pair)` gives a sample, in which a simulation leaves the CPU time at zero.
  void add(const char* lock, contention level, int cpus, const auto& run) {
    const rounds results(2, pairs_,
                         [&](std::size_t aware, unsigned pair) { return run(aware == 1, pair); });
    rows_.add_row(lock, level == contention::high ? "high" : "low", cpus);
    for (const std::size_t aware : {0U, 1U})
      rows_.extend_row(to_text(results.figure(aware, "restarts").median, 0));
    for (const std::size_t aware : {0U, 1U})
      rows_.extend_row(to_text(results.figure(aware, "time").median, 1));
    rows_.extend_row(
        to_text(results.speed(0, 1).median, 3),
        results.figure(0, "CPU ns").most > 0 ? to_text(results.cpu(1, 0).median, 3) : "-");
  }

  void print() const { rows_.print(); }

 private:
  unsigned pairs_;
  table rows_;
};

}  // namespace bench::pipeline
