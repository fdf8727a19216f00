// Generates programs from the public interface, runs them with restarts forced, and compares what
// they observe with a sequential model.
#include <algorithm>
#include <charconv>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <string_view>
#include <thread>
#include <utility>

#include "generated/stages.hpp"

namespace txsync_test::generated {
namespace {

using namespace std::chrono_literals;

constexpr const char* usage =
    "usage: generated [--programs N] [--seed S] [--print]\n"
    "  runs the N programs that have the seeds S, S + 1 and so on; --print shows each first\n";

struct options {
  std::uint64_t programs = 1000;
  std::uint64_t seed = 1;
  bool print = false;
};

// The program that is running, for the report of a crash or a hang.
std::string running;

void report_crash(int signal) {
  std::signal(signal, SIG_DFL);
  std::fprintf(stderr, "crashed in %s", running.c_str());  // NOLINT(bugprone-signal-handler)
  std::raise(signal);
}

// Ends the process if one program takes too long.
class watchdog {
 public:
  void now_running(std::string description) {
    const std::lock_guard held(mutex_);
    running = std::move(description);
    ++started_;
  }

 private:
  void watch(const std::stop_token& stop) {
    std::unique_lock held(mutex_);
    while (!stop.stop_requested()) {
      const std::uint64_t before = started_;
      if (stopped_.wait_for(held, stop, 40s, [&] { return started_ != before; })) continue;
      if (stop.stop_requested()) return;
      std::fprintf(stderr, "timed out in %s", running.c_str());
      std::_Exit(EXIT_FAILURE);
    }
  }

  std::mutex mutex_;
  std::condition_variable_any stopped_;
  std::uint64_t started_ = 0;
  std::jthread thread_{[this](const std::stop_token& stop) { watch(stop); }};
};

class tester {
 public:
  explicit tester(bool print) : print_(print) {}

  bool passes(std::uint64_t seed) {
    seed_ = seed;
    program whole = generate(seed);
    std::optional<std::string> difference = compare(whole);
    if (!difference) return true;
    std::fprintf(stderr, "seed %s differs from the model; shrinking\n",
                 std::to_string(seed).c_str());
    shrink(whole, *difference);
    std::fprintf(stderr, "%s%s", describe(whole).c_str(), difference->c_str());
    return false;
  }

 private:
  [[nodiscard]] std::string describe(const program& whole) const {
    return "the program of --programs 1 --seed " + std::to_string(seed_) + ":\n" + to_text(whole);
  }

  // Describes the first difference between the model and the library.
  std::optional<std::string> compare(program& whole) {
    const trace expected = legalize_and_predict(whole);
    if (print_) std::fputs(describe(whole).c_str(), stderr);
    watchdog_.now_running(describe(whole));
    const trace seen = interpret(whole);
    const auto [wanted, got] =
        std::ranges::mismatch(expected, seen, [](const event& left, const event& right) {
          return left.step_id == right.step_id && left.value == right.value &&
                 std::string_view(left.what) == right.what;
        });
    if (wanted == expected.end() && got == seen.end()) return std::nullopt;
    return "the model expects: " + (wanted == expected.end() ? "the end" : to_text(*wanted)) +
           "\nthe library gave:  " + (got == seen.end() ? "the end" : to_text(*got)) +
           "\n(exception -1 is usage_error, -2 a late_error that committed, -3 one that did not)\n";
  }

  static int highest_id(const std::vector<step>& steps) {
    int highest = 0;
    for (const step& each : steps) {
      highest = std::max({highest, each.id, highest_id(each.body), highest_id(each.second_branch)});
    }
    return highest;
  }

  // Removes steps one at a time, for as long as the program still fails.
  void shrink(program& whole, std::string& difference) {
    const auto limit = std::chrono::steady_clock::now() + 10s;
    for (bool shrank = true; std::exchange(shrank, false);) {
      for (int id = 1; id <= highest_id(whole.steps); ++id) {
        for (const bool keep_body : {false, true}) {
          if (std::chrono::steady_clock::now() > limit) return;
          program smaller = whole;
          if (!remove_step(smaller.steps, id, keep_body)) break;
          if (const std::optional<std::string> found = compare(smaller)) {
            whole = std::move(smaller);
            difference = *found;
            shrank = true;
          }
        }
      }
    }
  }

  bool print_;
  std::uint64_t seed_ = 0;
  watchdog watchdog_;
};

[[noreturn]] void refuse(const std::string& problem) {
  std::fprintf(stderr, "generated: %s\n%s", problem.c_str(), usage);
  std::exit(2);
}

std::uint64_t parse_number(const std::string& option, std::string_view digits) {
  std::uint64_t number = 0;
  const char* const last = digits.data() + digits.size();
  const auto [end, error] = std::from_chars(digits.data(), last, number);
  if (error != std::errc{} || end != last) {
    refuse(option + " needs a whole number below 2^64, not '" + std::string(digits) + "'");
  }
  return number;
}

options parse(std::span<char*> words) {
  options chosen;
  for (std::size_t next = 0; next < words.size();) {
    const std::string option = words[next++];
    if (option == "--help") {
      std::fputs(usage, stdout);
      std::exit(EXIT_SUCCESS);
    } else if (option == "--print") {
      chosen.print = true;
    } else if (option == "--programs" || option == "--seed") {
      if (next == words.size()) refuse(option + " needs a number");
      (option == "--seed" ? chosen.seed : chosen.programs) = parse_number(option, words[next++]);
    } else {
      refuse("unknown argument '" + option + "'");
    }
  }
  if (chosen.programs == 0) refuse("--programs must be at least 1");
  return chosen;
}

}  // namespace
}  // namespace txsync_test::generated

int main(int count, char** words) {
  using namespace txsync_test::generated;
  const options chosen = parse({words + 1, words + count});
  std::signal(SIGABRT, report_crash);
  std::signal(SIGSEGV, report_crash);
  tester test(chosen.print);
  for (std::uint64_t done = 0; done < chosen.programs; ++done) {
    if (!test.passes(chosen.seed + done)) return EXIT_FAILURE;
  }
  std::printf("%s programs agree with the model\n", std::to_string(chosen.programs).c_str());
}
