// Runs a case in a process of its own, and judges how it ended and what it printed.
#pragma once

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <sstream>
#include <string>

#include "support/child.hpp"
#include "support/expect.hpp"

namespace txsync_test {

struct ending {
  int status = 0;
  std::string errors;

  [[nodiscard]] bool aborted() const { return WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT; }
  [[nodiscard]] bool says(const std::string& text) const {
    return errors.find(text) != std::string::npos;
  }
};

/// The caller must have no other threads.
inline ending run_in_child(const std::function<void()>& work) {
  int ends[2];
  expect(pipe(ends) == 0, "there is a pipe");
  const pid_t child = start_child(std::chrono::minutes(1));
  if (child == 0) {
    const rlimit no_core{};
    setrlimit(RLIMIT_CORE, &no_core);
    dup2(ends[1], STDERR_FILENO);
    work();
    _exit(0);
  }
  close(ends[1]);
  ending result;
  char piece[4096];
  for (ssize_t size = 0; (size = read(ends[0], piece, sizeof(piece))) > 0;) {
    result.errors.append(piece, static_cast<std::size_t>(size));
  }
  close(ends[0]);
  result.status = wait_for_child(child);
  return result;
}

/// For a case: the report must name the line that calls this.
inline void must_name_line(const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
  static_cast<void>(std::fprintf(stderr, "must name %d of %s\n", line, file));
}

inline void judge(const ending& result, bool good, const std::string& claim, const char* file,
                  int line) {
  if (!good) static_cast<void>(std::fputs(result.errors.c_str(), stderr));
  expect(good, claim.c_str(), file, line);
}

/// The case must abort with `misuse`, a remedy, and every line that it announced.
inline void expect_report(const std::string& misuse, const std::function<void()>& work,
                          const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
  const ending result = run_in_child(work);
  judge(result, result.aborted() && result.says("txsync: " + misuse) && result.says("remedy: "),
        "the case aborts with: " + misuse, file, line);
  std::istringstream lines(result.errors);
  for (std::string each; std::getline(lines, each);) {
    if (!each.starts_with("must name ")) continue;
    const std::size_t number = each.find_first_of("0123456789");
    const std::string place = each.substr(each.rfind('/') + 1) + ":" +
                              each.substr(number, each.find(' ', number) - number) + "\n";
    judge(result, result.says(place), "the report names " + place, file, line);
  }
}

inline void expect_silence(const std::function<void()>& work, const char* file = __builtin_FILE(),
                           int line = __builtin_LINE()) {
  const ending result = run_in_child(work);
  judge(result, result.status == 0 && result.errors.empty(), "right code runs silently", file,
        line);
}

}  // namespace txsync_test
