// The program whose reports outputs.cmake reads. It is built without exceptions and RTTI, and its
// operator new takes a txsync lock. An argument adds something to what it does.
#include <txsync/cx_lock.hpp>

#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <new>
#include <shared_mutex>
#include <string_view>
#include <thread>

#include "support/child.hpp"
#include "support/expect.hpp"

namespace {

using namespace std::string_view_literals;
using txsync_test::expect;

constinit txsync::cx_lock heap_lock;
constinit txsync::htm_lock shop;
constinit txsync::tml_lock oddly_named;
long stock = 0;

void sell(int count) {
  for (int each = 0; each < count; ++each) {
    shop.atomically(txsync::no_unwind, [](auto& tx) { tx.store(stock, tx.load(stock) + 1); });
  }
}

void use_odd_names() {
  oddly_named.set_name(
      "q\"b\\n\n\x1b[31m%s%n</script>\xc3\xa9|\xff\xed\xa0\x80|\xc2\x9b\0end\xe2\x82"sv);
  const auto restart_once = [](auto& tx) {
    if (tx.status().attempt == 1) tx.restart();
  };
  oddly_named.atomically(txsync::no_unwind, restart_once,
                         txsync::source_site::current("f\"\\\x1b\n\xff%s.cpp", 7));
}

// Prints the line at which each is first taken.
void use_unnamed_locks() {
  static txsync::cx_lock entered, guarded, left, right;
  const auto note = [](int line = __builtin_LINE()) { std::fprintf(stderr, "line %d\n", line); };
  note(), entered.atomically(txsync::no_unwind, [](auto&) {});
  { const std::lock_guard later(entered); }
  { const std::lock_guard held((note(), guarded)); }
  { const std::scoped_lock held((note(), left), right); }
  for (int round = 0; round < 3; ++round) {
    txsync::cx_lock passing;
    const std::shared_lock held((note(), passing));
  }
}

void fork_child(int sales) {
  const pid_t child = txsync_test::start_child();
  if (child == 0) {
    sell(sales);
    std::exit(EXIT_SUCCESS);
  }
  expect(txsync_test::wait_for_child(child) == 0, "the child exits");
}

void leave_thread_running() {
  static std::atomic<bool> running = false;
  std::thread([] {
    for (;; running = true) sell(1);
  }).detach();
  while (!running) std::this_thread::yield();
}

}  // namespace

[[gnu::noinline]] void* operator new(std::size_t size) {
  const std::lock_guard held(heap_lock);
  void* block = std::malloc(size);
  expect(block != nullptr, "there is memory");
  return block;
}
[[gnu::noinline]] void operator delete(void* block) noexcept {
  const std::lock_guard held(heap_lock);
  std::free(block);
}
void operator delete(void* block, std::size_t /*size*/) noexcept { operator delete(block); }

int main(int count, char** arguments) {
  const std::string_view extra = count > 1 ? arguments[1] : "";
  shop.set_name("shop");
  sell(2);
  std::thread(sell, 3).join();
  use_odd_names();
  if (extra == "fork") fork_child(7), fork_child(0);
  if (extra == "unnamed") use_unnamed_locks();
  if (extra == "running") leave_thread_running();
  if (extra == "now") {
    expect(txsync::write_profile("now.json"), "a report is written on request");
    expect(!txsync::write_profile("missing/now.txt"), "a failure is returned");
    sell(1);
  }
  if (extra == "flood") {
    shop.atomically(txsync::no_unwind, [](auto& tx) {
      if (tx.status().attempt < 17'000) tx.restart();
    });
  }
}
