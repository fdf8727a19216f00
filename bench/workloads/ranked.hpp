#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <span>

#include "harness/latency.hpp"
#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/churn.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// Sections of mixed sizes increment random lines of one table. The first thread is more urgent
/// than the rest and otherwise the same, so only a policy that looks at priority can favour it.
///
/// Every restart is for a conflict, and the urgent thread has no equal. So each of its restarts is
/// a priority inversion, and counting them needs nothing but `status()`.
class ranked {
 public:
  static constexpr const char* name = "ranked";
  static constexpr bool keyed = false;

  struct worker : random_worker {
    using random_worker::random_worker;

    std::uint64_t increments = 0;
    std::uint64_t restarts = 0;
    std::uint64_t digest = 1;
  };

  explicit ranked(const settings& /*how*/) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    if (self.index != 0) return update(subject, self);
    const clock::time_point start = clock::now();
    if constexpr (requires { typename Subject::urgency; }) {
      const typename Subject::urgency raised;
      update(subject, self);
    } else {
      update(subject, self);
    }
    latencies_.add(clock::now() - start);
  }

  void check(std::span<const worker> workers) const {
    std::uint64_t total = 0;
    std::uint64_t increments = 0;
    for (const line& each : table_) total += each.count;
    for (const worker& each : workers) increments += each.increments;
    check_equal("the table's sum", total, increments);
  }

  [[nodiscard]] figure_map figures(std::span<const worker> workers) const {
    figure_map found;
    for (const worker& each : workers) {
      found["sections"] += static_cast<double>(each.operations);
      found["restarts"] += static_cast<double>(each.restarts);
    }
    const worker& urgent = workers.front();
    found["urgent sections"] = static_cast<double>(urgent.operations);
    found["inversions"] = static_cast<double>(urgent.restarts);
    found["p99"] = latencies_.percentile(0.99);
    found["p99.9"] = latencies_.percentile(0.999);
    return found;
  }

 private:
  using clock = std::chrono::steady_clock;

  static constexpr std::uint32_t lines = 256;
  static constexpr std::uint32_t most_lines = 16;
  static constexpr unsigned rounds_per_line = rounds_per_microsecond / 8;

  template <class Subject>
  void update(Subject& subject, worker& self) {
    const std::uint64_t size = 1 + self.random.below(most_lines);
    const std::uint64_t seed = self.random.below(1U << 31U);
    self.restarts += subject.write([this, size, seed, &self](auto& tx) -> unsigned {
      random_source places(seed);
      for (std::uint64_t done = 0; done < size; ++done) {
        std::uint64_t& count = table_[places.below(lines)].count;
        const std::uint64_t before = tx.load(count);
        tx.store(count, before + 1);
        self.digest = churn(self.digest + before, rounds_per_line);
      }
      if constexpr (requires { tx.status(); }) {
        return tx.status().attempt - 1;
      } else {
        return 0;
      }
    });
    self.increments += size;
    ++self.operations;
  }

  struct alignas(cache_line) line {
    std::uint64_t count = 0;
  };

  std::array<line, lines> table_;
  /// Of the urgent thread's sections.
  latency_histogram latencies_;
};

}  // namespace bench
