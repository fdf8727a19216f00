// Starting a child process, and waiting for it.
#pragma once

#include <sys/wait.h>
#include <unistd.h>

#include <chrono>

#include "support/expect.hpp"

namespace txsync_test {

/// As fork(). SIGALRM ends a child that outlives `limit`; zero is no limit.
inline pid_t start_child(std::chrono::seconds limit = {}) {
  const pid_t child = fork();
  expect(child >= 0, "the process forks");
  if (child == 0) alarm(static_cast<unsigned>(limit.count()));
  return child;
}

/// Its wait status, which is 0 for success.
inline int wait_for_child(pid_t child) {
  int status = -1;
  expect(waitpid(child, &status, 0) == child, "the child can be waited for");
  return status;
}

}  // namespace txsync_test
