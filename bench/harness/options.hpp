// The command line of every benchmark program.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "harness/settings.hpp"

namespace bench {

/// How long each contender runs at a time, and in how many rounds.
struct method {
  unsigned milliseconds = 80;
  unsigned pairs = 7;
};

/// What the user asked for. `bench/run --help` explains each option.
struct request {
  std::vector<unsigned> threads, writes, keys;
  std::optional<unsigned> sleepers, gap, milliseconds, seconds, pairs;
  std::string filter, save;
  std::vector<std::string> subjects, workloads, words;

  /// These give `usual` with the user's changes. Like every complaint about an argument, that about
  /// a list where one value is wanted is a `std::invalid_argument`.
  [[nodiscard]] settings how(settings usual = {}) const;
  [[nodiscard]] method timing(method usual = {}) const;

  [[nodiscard]] bool wants(const std::string& title) const;

  /// Throws unless the filter has left some rows.
  void require_rows(bool any, const std::string& example_title) const;
};

struct report {
  /// The option that selects it. A program runs its first report if none is selected.
  std::string flag;
  /// Its other options, separated by spaces. WORDS stands for positional arguments.
  std::string options;
  void (*print)(const request&);
};

/// Gives `main`'s result: 0, or after printing the error, 2 for a wrong argument and 1 otherwise.
int run_program(int argc, char** argv, const std::vector<report>& reports);

}  // namespace bench
