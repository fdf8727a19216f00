// flags: -DTXSYNC_PROFILE
//
// A planted hot spot, for the profiler to find. Two clerks work on ledgers of their own, so their
// sections should run side by side; but their counts of entries lie in one cache line.
//
// The program runs that layout and then the padded one. The report at its exit names the line that
// stores to the counts, for the lock "packed" alone. An argument gives the entries for each clerk.
#include <txsync/cx_lock.hpp>

#include <array>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <thread>

namespace {

constexpr std::size_t clerks = 2;

struct packed_count {
  long value = 0;
};

struct alignas(64) padded_count {  // the fix
  long value = 0;
};

struct alignas(64) ledger {
  std::uint64_t seal = 1;
};

std::uint64_t next_seal(std::uint64_t seal, long entry) {
  for (int round = 0; round < 300; ++round) seal = (seal ^ seal >> 29) * 0x9E3779B97F4A7C15U + 1;
  return seal + static_cast<std::uint64_t>(entry);
}

template <class Count>
class office {
 public:
  explicit office(const char* name) { lock_.set_name(name); }

  void enter(std::size_t clerk) {
    lock_.atomically([&](auto& tx) {
      const long entry = tx.load(entries_[clerk].value) + 1;
      tx.store(entries_[clerk].value, entry);  // the hot spot
      tx.store(ledgers_[clerk].seal, next_seal(tx.load(ledgers_[clerk].seal), entry));
    });
  }

  long entries(std::size_t clerk) {
    return lock_.atomically([&](auto& tx) { return tx.load(entries_[clerk].value); });
  }

 private:
  txsync::cx_lock lock_;
  alignas(64) std::array<Count, clerks> entries_{};
  std::array<ledger, clerks> ledgers_{};
};

template <class Count>
bool run(const char* name, long entries) {
  office<Count> books(name);
  const auto start = std::chrono::steady_clock::now();
  std::array<std::thread, clerks> threads;
  for (std::size_t clerk = 0; clerk < clerks; ++clerk) {
    threads[clerk] = std::thread([&books, clerk, entries] {
      for (long entry = 0; entry < entries; ++entry) books.enter(clerk);
    });
  }
  for (std::thread& thread : threads) thread.join();
  const std::chrono::duration<double, std::milli> took = std::chrono::steady_clock::now() - start;
  std::printf("%s: %.1f ms\n", name, took.count());
  return books.entries(0) == entries && books.entries(1) == entries;
}

}  // namespace

int main(int count, char** arguments) {
  const long entries = count > 1 ? std::strtol(arguments[1], nullptr, 10) : 200'000;
  const bool right = run<packed_count>("packed", entries) && run<padded_count>("padded", entries);
  return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
