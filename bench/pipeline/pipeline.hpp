// The pipeline of "TxLinux" (SOSP 2007), section 7.6: four tasks a CPU work through eight phases of
// long sections. Two sections in one phase nearly always collide; in different phases, seldom.
#pragma once

#include <txsync/cx_lock.hpp>

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

namespace txsync_bench::pipeline {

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
    if (total != static_cast<long>(tasks_ * phases) * sections_ * updates) {
      throw std::runtime_error("pipeline: the counts do not add up");
    }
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

struct result {
  double time = 0;
  double restarts = 0;
};

}  // namespace txsync_bench::pipeline
