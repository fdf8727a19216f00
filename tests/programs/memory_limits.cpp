// How much memory a thread costs, and when the library allocates.
#include <link.h>

#include <txsync/txsync.hpp>

#include <atomic>
#include <cstddef>
#include <cstdio>
#include <functional>
#include <span>
#include <type_traits>
#include <vector>

#include "support/expect.hpp"
#include "support/failure.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/replaced_new.hpp"
#include "support/threads.hpp"

namespace txsync_test {
namespace {

constexpr long holder_limit = 4L * 1024;
constexpr long section_limit = 256L * 1024;

// The library is header-only, so its thread_local objects are in the program's own segment.
long thread_local_bytes() {
  long bytes = 0;
  dl_iterate_phdr(
      [](dl_phdr_info* program, std::size_t, void* total) {
        for (const auto& segment : std::span(program->dlpi_phdr, program->dlpi_phnum)) {
          if (segment.p_type == PT_TLS)
            *static_cast<long*>(total) += static_cast<long>(segment.p_memsz);
        }
        return 1;
      },
      &bytes);
#if defined(__clang__)
#if __has_feature(thread_sanitizer) || __has_feature(address_sanitizer)
  // Clang links the sanitizer's own per-thread state into that segment.
  bytes = 0;
#endif
#endif
  return bytes;
}

// Keeps every measured thread alive, so that none can inherit the memory of an earlier one.
class thread_meter {
 public:
  thread_meter() = default;
  thread_meter(const thread_meter&) = delete;
  thread_meter& operator=(const thread_meter&) = delete;
  ~thread_meter() { finished_.set(); }

  // The bytes that a new thread holds once it has done `work`.
  long cost_of(const std::function<void()>& work) {
    std::atomic<bool> started = false;
    std::atomic<bool> measured = false;
    long cost = 0;
    const std::function<bool()> may_start = [&] { return started.load(); };
    threads_.start([&] {
      await(may_start);
      const long before = heap::live_bytes;
      work();
      cost = heap::live_bytes - before;
      flag& finished = finished_;
      measured = true;
      finished.wait();
    });
    started = true;
    await([&] { return measured.load(); });
    return cost + thread_local_bytes();
  }

 private:
  flag finished_;
  thread_group threads_;
};

void expect_within(long bytes, long limit, const char* claim) {
  if (bytes > limit) static_cast<void>(std::fprintf(stderr, "%ld bytes, not %ld\n", bytes, limit));
  expect(bytes <= limit, claim);
}

void use_every_way(guarded_counter& counter) {
  for (const way how : all_ways) counter.enter(how);
}

void check_thread_costs(thread_meter& meter, guarded_counter& counter) {
  // Tables that all threads share are not charged to any of them.
  use_every_way(counter);
  const long holder = meter.cost_of([&] {
    for (const way how : {way::holder, way::timed_holder, way::shared_holder}) counter.enter(how);
  });
  expect_within(holder, holder_limit, "a thread that has only locked holds at most 4 KiB");
  expect_within(meter.cost_of([&] { use_every_way(counter); }), section_limit,
                "a thread that has run sections holds at most 256 KiB");
}

void check_finished_threads(guarded_counter& counter) {
  const auto run_threads = [&](int count) {
    for (int i = 0; i < count; ++i) thread_group([&] { use_every_way(counter); }).join();
  };
  run_threads(10);
  const long before = heap::live_bytes;
  run_threads(200);
  expect_within(heap::live_bytes - before, holder_limit,
                "the memory of finished threads is freed or used again");
}

// Adds one to each word, calls `at_end` and commits, unless that throws.
using update = std::function<void(std::span<long> words, const std::function<void()>& at_end)>;

void check_warm_sections(guarded_counter& counter, const update& run) {
  std::vector<long> words(300);
  const auto round = [&] {
    use_every_way(counter);
    run(words, [] {});
    fails([&] { run(words, [] { throw failure{}; }); });
  };
  round();
  const long before = heap::requests;
  for (int i = 0; i < 500; ++i) round();
  expect(heap::requests == before, "a warmed-up section allocates nothing");
}

void check_large_sections(thread_meter& meter, const update& run) {
  std::vector<long> words(150'000);
  for (const bool abandon : {false, true}) {
    long growth = 0;
    const long kept = meter.cost_of([&] {
      const long before = heap::live_bytes;
      fails([&] {
        run(words, [&] {
          growth = heap::live_bytes - before;
          if (abandon) throw failure{};
        });
      });
    });
    expect(growth > section_limit, "the logs grow through operator new");
    expect_within(kept, section_limit, "the logs give memory back after a large section");
  }
}

template <class Lock>
void check_many_objects(thread_meter& meter) {
  Lock lock;
  const long kept = meter.cost_of([&] {
    lock.atomically([](auto& tx) {
      for (int i = 0; i < 50'000; ++i) tx.destroy(txsync::make<long>(tx, i));
    });
  });
  expect_within(kept, section_limit, "the lists of made and destroyed objects give memory back");
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  thread_meter meter;
  for_each_lock([&]<class Lock>(std::type_identity<Lock>) {
    counter_under<Lock> counter;
    Lock lock;
    const update run = [&](std::span<long> words, const std::function<void()>& at_end) {
      lock.atomically([&](auto& tx) {
        for (long& word : words) tx.store(word, tx.load(word) + 1);
        at_end();
      });
    };
    check_thread_costs(meter, counter);
    check_warm_sections(counter, run);
    check_large_sections(meter, run);
    check_many_objects<Lock>(meter);
  });
  for_each_lock([]<class Lock>(std::type_identity<Lock>) {
    counter_under<Lock> counter;
    check_finished_threads(counter);
  });
}
