// Runs the scenarios under the checker. See `scenarios --help`.
#include <algorithm>
#include <charconv>
#include <chrono>
#include <iomanip>
#include <iostream>
#include <optional>
#include <stdexcept>

#include "scenarios/registry.hpp"

namespace txsync_test::scenarios {
namespace {

constexpr std::string_view usage = R"(usage: scenarios [OPTION...]

  --scenario PREFIX  only the scenarios whose names begin so
  --lock NAME        only this lock
  --schedules N      for each lock, shared among the scenarios (default: 100000)
  --seed N           where the search starts (default: 1)
  --mix N            fix a scenario's own choices, to replay a failure
  --exhaustive       run the exhaustive scenarios, to the end, and not the others
  --preemptions N    the bound for those (default: 2)
  --brief            print only the first failure, in one line
  --list             print the scenarios and their locks

Exits with 1 after a failure, and with 2 after a wrong option.
example: scenarios --schedules 2000000 --seed "$RANDOM"
)";

struct settings {
  std::string_view prefix;
  std::string_view lock;
  std::size_t schedules = 100'000;
  std::uint64_t seed = 1;
  std::optional<std::uint64_t> mix;
  unsigned preemptions = 2;
  bool exhaustive = false;
  bool brief = false;
  bool list = false;
  bool help = false;
};

template <class Number>
Number to_number(std::string_view text) {
  Number value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc{} || stop != end) {
    throw std::invalid_argument("'" + std::string(text) + "' is not a number in range");
  }
  return value;
}

settings parse(const std::vector<std::string_view>& words) {
  settings chosen;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string option(words[index]);
    const auto value = [&] {
      if (++index == words.size()) throw std::invalid_argument(option + " needs a value");
      return words[index];
    };
    if (option == "--scenario") {
      chosen.prefix = value();
    } else if (option == "--lock") {
      chosen.lock = value();
    } else if (option == "--schedules") {
      chosen.schedules = to_number<std::uint32_t>(value());
    } else if (option == "--seed") {
      chosen.seed = to_number<std::uint64_t>(value());
    } else if (option == "--mix") {
      chosen.mix = to_number<std::uint64_t>(value());
    } else if (option == "--preemptions") {
      chosen.preemptions = to_number<unsigned>(value());
    } else if (option == "--exhaustive") {
      chosen.exhaustive = true;
    } else if (option == "--brief") {
      chosen.brief = true;
    } else if (option == "--list") {
      chosen.list = true;
    } else if (option == "--help" || option == "-h") {
      chosen.help = true;
    } else {
      throw std::invalid_argument("there is no option '" + option + "'");
    }
  }
  if (chosen.schedules == 0) throw std::invalid_argument("--schedules must be at least 1");
  return chosen;
}

struct progress {
  const scenario* subject;
  std::size_t wanted = 0;
  std::size_t schedules = 0;
  std::uint64_t batches = 0;
  double seconds = 0;
  bool failed = false;
};

/// The chosen scenarios, each with its part of its lock's schedules.
std::vector<progress> plan(const settings& chosen) {
  std::vector<progress> work;
  for (const scenario& each : registry()) {
    if (each.name.starts_with(chosen.prefix) && (chosen.lock.empty() || each.lock == chosen.lock) &&
        (chosen.list || chosen.exhaustive == (each.how.exhaustive_mixes != 0))) {
      work.push_back({&each});
    }
  }
  if (work.empty()) throw std::invalid_argument("no scenario matches; see --list");
  std::ranges::sort(work, {}, [](const progress& each) {
    return std::pair(each.subject->lock, each.subject->name);
  });
  const bool has_other_locks = work.front().subject->lock != work.back().subject->lock;
  for (progress& each : work) {
    std::size_t total = 0;
    for (const progress& other : work) {
      if (other.subject->lock == each.subject->lock) total += other.subject->how.weight;
    }
    if (each.subject->lock == minor_lock && has_other_locks) total *= 4;
    each.wanted = (chosen.schedules * each.subject->how.weight + total - 1) / total;
  }
  return work;
}

std::optional<batch> next_batch(const progress& done, const settings& chosen) {
  constexpr std::size_t schedules_per_mix = 25;
  batch next{.mix = chosen.mix.value_or(done.batches),
             .seed = chosen.seed,
             .schedules = chosen.exhaustive ? SIZE_MAX : done.wanted - done.schedules,
             .preemptions = chosen.preemptions,
             .quiet = chosen.brief};
  if (done.failed || next.schedules == 0 || (chosen.mix && done.batches != 0)) return {};
  if (chosen.exhaustive) {
    if (done.batches == done.subject->how.exhaustive_mixes) return {};
  } else if (!chosen.mix) {
    next.mix = scramble(scramble(chosen.seed) + done.batches);
    next.seed = scramble(next.mix) >> 1;  // the top bit marks a seed to replay
    next.schedules = std::min(next.schedules, schedules_per_mix);
  }
  return next;
}

void run_batch(progress& done, const batch& next, const settings& chosen) {
  const scenario& subject = *done.subject;
  const auto start = std::chrono::steady_clock::now();
  const verdict found = subject.run(subject.how, next);
  done.seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  done.schedules += found.schedules;
  ++done.batches;
  done.failed = !found.failure.empty();
  if (!done.failed) return;

  std::cout << subject.name << " on " << subject.lock << ", schedule " << done.schedules << ": "
            << found.failure << '\n';
  if (chosen.brief) return;
  std::cout << "replay: scenarios --scenario " << subject.name << " --lock " << subject.lock
            << " --mix " << next.mix;
  if (chosen.exhaustive) {
    std::cout << " --exhaustive --preemptions " << next.preemptions << '\n';
  } else {
    std::cout << " --seed " << found.seed << " --schedules 1\n";
  }
  std::cout.flush();
}

void print_row(std::string_view lock, std::string_view name, const progress& done) {
  std::cout << std::left << std::setw(12) << lock << std::setw(34) << name << std::right
            << std::setw(10) << done.schedules << " schedules" << std::setw(9) << std::fixed
            << std::setprecision(0) << static_cast<double>(done.schedules) / done.seconds
            << " a second" << (done.failed ? "  FAILED\n" : "\n");
}

void print_table(const std::vector<progress>& work) {
  progress sum{};
  for (std::size_t index = 0; index < work.size(); ++index) {
    const progress& each = work[index];
    print_row(each.subject->lock, each.subject->name, each);
    sum.schedules += each.schedules;
    sum.seconds += each.seconds;
    sum.failed |= each.failed;
    if (index + 1 == work.size() || work[index + 1].subject->lock != each.subject->lock) {
      print_row(each.subject->lock, "in all", sum);
      sum = {};
    }
  }
}

int run_scenarios(const settings& chosen) {
  if (chosen.help) {
    std::cout << usage;
    return 0;
  }
  std::vector<progress> work = plan(chosen);
  if (chosen.list) {
    for (const progress& each : work) {
      std::cout << each.subject->name << ' ' << each.subject->lock << '\n';
    }
    return 0;
  }
  // The scenarios take turns, so that an easy failure shows at once whichever of them has it.
  for (bool busy = true; busy;) {
    busy = false;
    for (progress& each : work) {
      const std::optional<batch> next = next_batch(each, chosen);
      if (!next) continue;
      busy = true;
      run_batch(each, *next, chosen);
      if (each.failed && chosen.brief) return 1;
    }
  }
  if (!chosen.brief) print_table(work);
  return std::ranges::any_of(work, &progress::failed) ? 1 : 0;
}

}  // namespace
}  // namespace txsync_test::scenarios

int main(int count, char** words) {
  namespace scenarios = txsync_test::scenarios;
  try {
    return scenarios::run_scenarios(scenarios::parse({words + 1, words + count}));
  } catch (const std::invalid_argument& error) {
    std::cerr << "scenarios: " << error.what() << "\n\n" << scenarios::usage;
    return 2;
  }
}
