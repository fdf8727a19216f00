// A run's results as UTF-8 text. The first line is "txsync-bench 1". Each further line is a comment
// that starts with '#', or "ratio" or "latency" and then the members of the struct below, separated
// by tabs; '-' is an absent floor or goal. Files may be joined end to end.
#pragma once

#include <ios>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace bench {

/// What the rows against the STMs have in `against`.
inline constexpr const char* best_stm = "best STM";

struct saved_ratio {
  std::string ours;
  std::string work;
  unsigned threads;
  std::string against;
  std::optional<double> floor;
  std::optional<double> goal;
  double median;
  double least;
  double most;
};

struct saved_latency {
  std::string subject;
  std::string work;
  unsigned threads;
  double throughput;  ///< over std::mutex's
  double median;      ///< in microseconds, as are the next two
  double tail;        ///< the 99.9th percentile
  double longest;
  double fairness;
  double worst_fairness;
};

struct saved_run {
  std::vector<saved_ratio> ratios;
  std::vector<saved_latency> latencies;
};

std::string text_of(const saved_run& run);

/// Throws `std::invalid_argument` with `path` and the line, if the text is malformed or has no
/// rows.
saved_run parse_run(std::string_view text, const std::string& path);

/// These throw `std::system_error` with the path.
std::string read_file(const std::string& path);
void write_file(const std::string& path, const std::string& text,
                std::ios::openmode mode = std::ios::trunc);

}  // namespace bench
