#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>

namespace bench {

/// What a workload has measured besides throughput, by name.
using figure_map = std::map<std::string, double>;

/// The work that all threads together did in a stretch of wall-clock time.
struct sample {
  std::uint64_t operations = 0;
  double seconds = 0;
  double cpu_seconds = 0;
  figure_map figures{};
};

/// One workload's data under one subject's lock, with both types erased.
class trial {
 public:
  trial() = default;
  trial(const trial&) = delete;
  trial& operator=(const trial&) = delete;
  virtual ~trial() = default;

  /// Calls `thread_main` between whatever set-up and tear-down the subject needs for a thread.
  virtual void host_thread(const std::function<void()>& thread_main) = 0;

  /// Performs `operations` operations for the thread with this index, from inside `host_thread`.
  virtual void run(unsigned thread, unsigned operations) = 0;

  /// Operations between two reports of progress.
  [[nodiscard]] virtual unsigned batch() const = 0;

  /// Operations after which a changing workload repeats, or 0.
  [[nodiscard]] virtual std::uint64_t cycle() const = 0;

  /// The lock's `txsync::lock_mode` as a number, if the subject tells it.
  [[nodiscard]] virtual std::optional<unsigned> mode() const = 0;

  /// Makes operations that wait for another thread return, now and from now on.
  virtual void stop() = 0;

  /// Once every thread has stopped: throws `check_failure` unless the data fits the operations.
  virtual void check() = 0;

  /// Once every thread has stopped. They cover the warm-up too.
  [[nodiscard]] virtual figure_map figures() const = 0;
};

class check_failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

inline void check_that(bool holds, const char* problem) {
  if (!holds) {
    throw check_failure(problem);
  }
}

inline void check_equal(const char* what, std::uint64_t actual, std::uint64_t expected) {
  if (actual != expected) {
    throw check_failure(std::string(what) + " is " + std::to_string(actual) + ", expected " +
                        std::to_string(expected));
  }
}

}  // namespace bench
