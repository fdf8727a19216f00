// Repeats one uncontended operation on a one-word counter, for callgrind to count.
#include <sys/wait.h>
#include <unistd.h>

#include <txsync/txsync.hpp>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <type_traits>

namespace {

template <class Lock>
struct guarded {
  alignas(64) static inline Lock lock;
  alignas(64) static inline std::uint64_t counter = 1;
};

// Each operation is a function of its own, as in most programs. Inlined, it would have its saving
// of registers and its search for the thread's state moved out of the loop, and so not counted.

template <class Lock>
[[gnu::noinline]] void hold() {
  const std::lock_guard held(guarded<Lock>::lock);
  ++guarded<Lock>::counter;
}

template <class Lock>
[[gnu::noinline]] std::uint64_t hold_shared() {
  const std::shared_lock held(guarded<Lock>::lock);
  return guarded<Lock>::counter;
}

template <class Lock>
[[gnu::noinline]] void storing_section() {
  using data = guarded<Lock>;
  data::lock.atomically([](auto& tx) { tx.store(data::counter, tx.load(data::counter) + 1); });
}

template <class Lock>
[[gnu::noinline]] std::uint64_t reading_section() {
  using data = guarded<Lock>;
  return data::lock.atomically([](auto& tx) { return tx.load(data::counter); });
}

template <auto Operation>
[[gnu::noinline]] std::uint64_t counted_loop(std::uint64_t iterations) {
  std::uint64_t last = 0;
  for (; iterations != 0; --iterations) {
    if constexpr (std::is_void_v<decltype(Operation())>) {
      Operation();
    } else {
      last = Operation();
    }
  }
  return last;
}

/// callgrind writes its count out at each call.
[[gnu::noinline]] void end_of_count() { asm volatile(""); }

/// Runs three loops, and prints the process and the row's name. It has a process of its own, since
/// what the library has learnt from one operation would change the next one's count.
template <class Lock, auto Operation>
void repeat(const char* name) {
  if (const pid_t child = fork(); child != 0) {
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) != child || status != 0) std::exit(1);
    return;
  }
  // Until a process starts a thread, glibc's mutex uses no atomic instruction.
  std::thread([] {}).join();
  for (const std::uint64_t iterations : {1'000U, 10'000U, 20'000U}) {
    guarded<Lock>::counter = 1;
    const std::uint64_t read = counted_loop<Operation>(iterations);
    end_of_count();
    if (read != 1 && guarded<Lock>::counter != iterations + 1) {
      std::fprintf(stderr, "%s: the counter does not fit the operations\n", name);
      std::exit(1);
    }
  }
  std::printf("%d %s\n", getpid(), name);
  std::exit(0);
}

}  // namespace

int main() {
  using namespace txsync;
  repeat<std::mutex, hold<std::mutex>>("std::mutex hold");
  repeat<cx_lock, hold<cx_lock>>("cx_lock hold");
  repeat<cx_lock, hold_shared<cx_lock>>("cx_lock shared hold");
  repeat<cx_lock, storing_section<cx_lock>>("cx_lock section, storing");
  repeat<mutex_lock, storing_section<mutex_lock>>("mutex_lock section, storing");
  repeat<tml_lock, reading_section<tml_lock>>("tml_lock section, read-only");
  repeat<tml_lock, storing_section<tml_lock>>("tml_lock section, storing");
  repeat<htm_lock, reading_section<htm_lock>>("htm_lock section, read-only");
  repeat<htm_lock, storing_section<htm_lock>>("htm_lock section, storing");
}
