// A program's operator new takes a txsync lock, so the library's own allocations re-enter it.
// tidy: alone, since it replaces operator new
#include <txsync/txsync.hpp>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <mutex>
#include <new>
#include <shared_mutex>
#include <type_traits>
#include <vector>

#include "support/expect.hpp"
#include "support/failure.hpp"
#include "support/in_child.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::locked_heap {
namespace {

constinit txsync::cx_lock heap_lock;
long allocations = 0;
thread_local void (*before_allocating)() = nullptr;

[[gnu::noinline]] void* allocate(std::size_t size, std::align_val_t alignment) {
  if (before_allocating) before_allocating();
  const std::lock_guard held(heap_lock);
  void* block = nullptr;
  const std::size_t boundary = std::max(static_cast<std::size_t>(alignment), sizeof block);
  if (posix_memalign(&block, boundary, size) != 0) throw std::bad_alloc();
  ++allocations;
  return block;
}

[[gnu::noinline]] void release(void* block) noexcept {
  const std::lock_guard held(heap_lock);
  std::free(block);
}

long allocations_so_far() {
  const std::lock_guard held(heap_lock);
  return allocations;
}

// A thread's first reader slot is allocated, which must not happen with the lock's word in hand.
template <class Lock>
void check_first_entry_by_queue(bool shared) {
  static Lock lock;
  static std::atomic<bool> allocated = false;
  const auto run_section = [] { lock.atomically([](auto&) {}); };
  run_section();  // an adaptive lock chooses its mode
  std::atomic<bool> entered = false;
  std::unique_lock held(lock);
  thread_group newcomer([&] {
    before_allocating = [] {
      const std::lock_guard allocating(lock);
      allocated = true;
    };
    if (shared) {
      const std::shared_lock reading(lock);
    } else {
      run_section();
    }
    before_allocating = nullptr;
    entered = true;
  });
  await([] { return txsync::detail::has_queue(word_of(lock)); });
  held.unlock();
  await([&] { return entered.load(); });
  expect(allocated || !readers_overlap<Lock>::value, "the entry allocates");
}

// New threads grow their logs in mid-section, which must leave the section revocable.
template <class Lock>
void check_growing_logs() {
  Lock lock;
  std::vector<long> words(5'000);
  std::atomic<std::size_t> undone = 0;
  const auto fill_and_fail = [&](auto& tx) {
    for (long& word : words) tx.store(word, 1);
    for (std::size_t count = 0; count < words.size(); ++count) tx.on_rollback([&] { ++undone; });
    throw failure{};
  };
  run_together(3, [&](int) {
    expect(fails([&] { lock.atomically(fill_and_fail); }), "the exception propagates");
  });
  expect(std::count(words.begin(), words.end(), 1) == 0, "every store is undone");
  expect(undone >= 3 * words.size(), "every rollback handler runs");
}

template <class Lock>
void check_make_and_retry() {
  constexpr long turns = 200;
  Lock lock;
  long* turn = new long(0);
  const long before = allocations_so_far();
  run_together(2, [&](int index) {
    for (long mine = index; mine < turns; mine += 2) {
      lock.atomically([&](auto& tx) {
        long* const current = tx.load(turn);
        if (tx.load(*current) != mine) tx.retry();
        tx.store(turn, txsync::make<long>(tx, mine + 1));
        tx.destroy(current);
      });
    }
  });
  expect(*turn == turns, "every turn is taken");
  expect(allocations_so_far() >= before + turns, "make uses the program's operator new");
  delete turn;
}

}  // namespace
}  // namespace txsync_test::locked_heap

void* operator new(std::size_t size) {
  return txsync_test::locked_heap::allocate(size, std::align_val_t{alignof(std::max_align_t)});
}
void* operator new(std::size_t size, std::align_val_t alignment) {
  return txsync_test::locked_heap::allocate(size, alignment);
}
void operator delete(void* block) noexcept { txsync_test::locked_heap::release(block); }
void operator delete(void* block, std::size_t) noexcept {
  txsync_test::locked_heap::release(block);
}
void operator delete(void* block, std::align_val_t) noexcept {
  txsync_test::locked_heap::release(block);
}
void operator delete(void* block, std::size_t, std::align_val_t) noexcept {
  txsync_test::locked_heap::release(block);
}

int main() {
  using namespace txsync_test;
  // First, and each in a process of its own, so that no earlier thread has left a slot to reuse.
  for_each_lock([]<class Lock>(std::type_identity<Lock>) {
    for (const bool shared : {false, true}) {
      expect_silence([&] { locked_heap::check_first_entry_by_queue<Lock>(shared); });
    }
  });
  for_each_lock([]<class Lock>(std::type_identity<Lock>) {
    locked_heap::check_growing_logs<Lock>();
    locked_heap::check_make_and_retry<Lock>();
  });
}
