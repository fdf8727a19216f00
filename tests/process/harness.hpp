// What the cases share: their registry, pipes, and threads that are known to be asleep.
#pragma once

#include <array>
#include <atomic>
#include <string_view>

#include "process/any_lock.hpp"
#include "support/expect.hpp"
#include "support/threads.hpp"

namespace txsync_test::process {

class scratch_pipe {
 public:
  scratch_pipe();
  scratch_pipe(const scratch_pipe&) = delete;
  scratch_pipe& operator=(const scratch_pipe&) = delete;
  ~scratch_pipe();

  [[nodiscard]] int in() const { return ends_[0]; }
  [[nodiscard]] int out() const { return ends_[1]; }

 private:
  std::array<int, 2> ends_{};
};

// Runs `work` on a thread, and returns once that thread is asleep in the kernel, or has finished.
void start_sleeper(thread_group& threads, const action& work);
void await_sleep(const std::atomic<int>& thread_id);

// Every way in, and every way to sleep, from two views of one lock at once.
void check_sharing(const backend& first, const backend& second);

// Registers a test, which is given the program's further arguments.
struct test_case {
  test_case(std::string_view name, void (*run)(char** arguments));
};

}  // namespace txsync_test::process
