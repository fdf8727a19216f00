#include "process/harness.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstring>
#include <vector>

namespace txsync_test::process {
namespace {

struct registered {
  std::string_view name;
  void (*run)(char**);
};

std::vector<registered>& registry() {
  static std::vector<registered> cases;
  return cases;
}

bool is_running(int thread_id) {
  std::array<char, 256> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), "/proc/self/task/%d/stat", thread_id));
  const int status = open(text.data(), O_RDONLY | O_CLOEXEC);
  if (status < 0) return false;
  text = {};
  const bool alive = read(status, text.data(), text.size() - 1) > 0;
  close(status);
  return alive && std::strrchr(text.data(), ')')[2] != 'S';
}

}  // namespace

scratch_pipe::scratch_pipe() { expect(pipe2(ends_.data(), O_CLOEXEC) == 0, "there is a pipe"); }

scratch_pipe::~scratch_pipe() {
  for (const int end : ends_) close(end);
}

void await_sleep(const std::atomic<int>& thread_id) {
  await([&] { return thread_id != 0 && !is_running(thread_id); });
}

void start_sleeper(thread_group& threads, const action& work) {
  std::atomic<int> thread_id = 0;
  threads.start([&thread_id, work] {
    thread_id = gettid();
    work();
  });
  await_sleep(thread_id);
}

test_case::test_case(std::string_view name, void (*run)(char**)) {
  registry().push_back({name, run});
}

}  // namespace txsync_test::process

int main(int count, char** arguments) {
  for (const auto& each : txsync_test::process::registry()) {
    if (count > 1 && each.name == arguments[1]) return each.run(arguments + 2), EXIT_SUCCESS;
  }
  txsync_test::expect(false, "the first argument names a test");
}
