// A process whose seccomp filter refuses membarrier is slower, and still right.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

#include "process/harness.hpp"

namespace txsync_test::process::sandbox {

bool is_refused() { return syscall(SYS_membarrier, 0, 0, 0) < 0; }

// For all of this process's threads.
void refuse_membarrier(unsigned error) {
  constexpr int skipped = 77;
  std::array<sock_filter, 4> steps{{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, SYS_membarrier},
      {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ERRNO | error},
      {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ALLOW},
  }};
  const sock_fprog filter{static_cast<unsigned short>(steps.size()), steps.data()};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &filter) != 0) {
    std::perror("this system lets no process filter its own calls");
    std::_Exit(skipped);
  }
}

const test_case filtered("filtered", [](char**) {
  expect(is_refused(), "membarrier is refused");
  for_each_backend([](const backend& code) { check_sharing(code, code); });
});

const test_case from_the_start("membarrier_refused", [](char**) {
  refuse_membarrier(ENOSYS);
  execl("/proc/self/exe", "process_tests", "filtered", nullptr);
  expect(false, "the program starts again");
});

const test_case midway("membarrier_withdrawn", [](char**) {
  const own_lock lock(*backend_of_executable(htm));
  thread_group sleepers;
  lock.lock();
  for (int each = 0; each < 3; ++each)
    start_sleeper(sleepers, [&] { const std::lock_guard held(lock); });
  refuse_membarrier(EPERM);
  lock.unlock();
  sleepers.join();
  expect(is_refused(), "membarrier is refused");
  for_each_backend([](const backend& code) { check_sharing(code, code); });
});

}  // namespace txsync_test::process::sandbox
