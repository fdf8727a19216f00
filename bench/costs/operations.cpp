// Repeats one uncontended operation on a one-word counter, for bench/instructions to count.
#include <txsync/txsync.hpp>

#include <array>
#include <charconv>
#include <cstdint>
#include <cstdio>
#include <mutex>
#include <shared_mutex>
#include <string_view>
#include <thread>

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
[[gnu::noinline]] std::uint64_t shared_hold() {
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

// Each loop returns whether the counter fits what it did.

template <class Lock, void (*Increment)()>
bool increments(std::uint64_t iterations) {
  for (std::uint64_t left = iterations; left != 0; --left) {
    Increment();
  }
  return guarded<Lock>::counter == iterations + 1;
}

template <std::uint64_t (*Read)()>
bool reads(std::uint64_t iterations) {
  std::uint64_t last = 1;
  for (std::uint64_t left = iterations; left != 0; --left) {
    last = Read();
  }
  return last == 1;
}

template <class Lock>
constexpr auto holds = increments<Lock, hold<Lock>>;
template <class Lock>
constexpr auto shared_holds = reads<shared_hold<Lock>>;
template <class Lock>
constexpr auto storing_sections = increments<Lock, storing_section<Lock>>;
template <class Lock>
constexpr auto reading_sections = reads<reading_section<Lock>>;

struct operation {
  std::string_view name;
  bool (*repeat)(std::uint64_t iterations);
};

constexpr std::array operations{
    operation{"std::mutex hold", holds<std::mutex>},
    operation{"cx_lock hold", holds<txsync::cx_lock>},
    operation{"cx_lock shared hold", shared_holds<txsync::cx_lock>},
    operation{"cx_lock section, storing", storing_sections<txsync::cx_lock>},
    operation{"mutex_lock section, storing", storing_sections<txsync::mutex_lock>},
    operation{"tml_lock section, read-only", reading_sections<txsync::tml_lock>},
    operation{"tml_lock section, storing", storing_sections<txsync::tml_lock>},
    operation{"htm_lock section, read-only", reading_sections<txsync::htm_lock>},
    operation{"htm_lock section, storing", storing_sections<txsync::htm_lock>}};

bool parses(std::string_view text, std::uint64_t& number) {
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc{} && stop == text.data() + text.size();
}

}  // namespace

int main(int argc, char** argv) {
  // Until a process starts a thread, glibc's mutex uses no atomic instruction.
  std::thread([] {}).join();

  std::uint64_t iterations = 0;
  if (argc == 3 && parses(argv[2], iterations)) {
    for (const operation& each : operations) {
      if (each.name != argv[1]) continue;
      if (each.repeat(iterations)) return 0;
      std::fputs("the counter does not fit the operations\n", stderr);
      return 1;
    }
  }
  std::fputs("usage: operations NAME ITERATIONS, where NAME is a row of bench/instructions\n",
             stderr);
  return 2;
}
