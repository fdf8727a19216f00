// The calling thread's CPU time, placement and priority. The last two need Linux.
#pragma once

#include <pthread.h>
#include <sched.h>

#include <chrono>
#include <cstddef>
#include <ctime>

namespace txsync_test {

inline std::chrono::microseconds thread_cpu_time() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::microseconds(now.tv_nsec / 1000);
}

#ifdef __linux__

// Threads started from this one inherit the placement. False if the system refuses.
inline bool pin_to_current_cpu() {
  const int cpu = sched_getcpu();
  if (cpu < 0) return false;
  cpu_set_t only;
  CPU_ZERO(&only);
  CPU_SET(static_cast<std::size_t>(cpu), &only);
  return pthread_setaffinity_np(pthread_self(), sizeof only, &only) == 0;
}

// False if the system refuses, as it does for most unprivileged users.
inline bool become_real_time() {
  sched_param priority{};
  priority.sched_priority = sched_get_priority_min(SCHED_FIFO);
  return pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority) == 0;
}

#else

inline bool pin_to_current_cpu() { return false; }
inline bool become_real_time() { return false; }

#endif

}  // namespace txsync_test
