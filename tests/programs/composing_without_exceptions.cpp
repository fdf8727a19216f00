// flags: -fno-exceptions -fno-rtti
// Nesting, handlers and waiting work in a program built without exceptions.
#include <txsync/txsync.hpp>

#include <type_traits>

#include "support/expect.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test {
namespace {

// Two threads take turns. Each turn also counts itself under a second lock, and restarts once.
template <class Lock>
void check_taking_turns() {
  constexpr long turns = 200;
  Lock lock;
  txsync::htm_lock second;
  txsync::condition_variable changed;
  txsync::var<long> turn = 0;
  alignas(64) long counted = 0;
  long validated = 0;
  run_together(2, [&](int index) {
    for (long mine = index; mine < turns; mine += 2) {
      lock.atomically(txsync::no_unwind, [&](auto& tx) {
        if (index == 0 && tx.load(turn) != mine) changed.wait(tx);
        tx.or_else([](auto& branch) { branch.retry(); },
                   [&](auto& branch) {
                     if (branch.load(turn) != mine) branch.retry();
                     branch.store(turn, mine + 1);
                   });
        second.atomically(txsync::no_unwind, [&](auto& child) {
          child.modify(counted, [](long& count) { ++count; });
          if (child.status().attempt == 1) child.restart(0);
        });
        tx.on_validate([&] { ++validated; });
        changed.notify_all();
      });
    }
  });
  expect(turn.unshared() == turns, "every turn is taken");
  expect(counted == turns, "each inner section takes effect once");
  expect(validated == turns, "each commit is validated once");
}

template <class Lock>
void check_escapes() {
  Lock lock;
  long opened = 0;
  long suspended = 0;
  long undone = 0;
  lock.atomically(txsync::no_unwind, [&](auto& tx) {
    tx.open_nested([&](auto& child) { child.store(opened, child.load(opened) + 1); });
    tx.suspend([&] { ++suspended; });
    tx.on_rollback([&] { ++undone; });
    tx.retry_for(20ms);
  });
  expect(opened == undone + 1 && suspended == opened, "the escapes survive each rollback");
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  for_each_lock([]<class Lock>(std::type_identity<Lock>) {
    check_taking_turns<Lock>();
    check_escapes<Lock>();
  });
}
