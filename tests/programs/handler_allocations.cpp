// Once a thread is warm, small handlers, nesting and or_else allocate nothing.
#include <txsync/txsync.hpp>

#include <type_traits>

#include "support/expect.hpp"
#include "support/locks.hpp"
#include "support/replaced_new.hpp"

namespace txsync_test {
namespace {

template <class Lock>
void check_warm_handlers() {
  constexpr long handlers = 100;
  Lock lock;
  long calls = 0;
  const auto enlist = [&](auto& tx) {
    for (long count = 0; count < handlers; ++count) {
      tx.on_validate([&calls] { ++calls; });
      tx.on_commit([&calls] { ++calls; });
      tx.on_rollback([&calls](const txsync::status&) { ++calls; });
    }
  };
  const auto run = [&] {
    lock.atomically([&](auto& tx) {
      tx.or_else([](auto& branch) { branch.retry(); }, [&](auto&) { lock.atomically(enlist); });
      if (tx.status().attempt == 1) tx.restart(0);
    });
  };
  run();
  run();
  const long requests_when_warm = heap::requests;
  for (int round = 0; round < 98; ++round) run();
  expect(heap::requests == requests_when_warm, "a warm thread allocates nothing");
  expect(calls == 100 * 3 * handlers, "every handler ran");
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  for_each_lock([]<class Lock>(std::type_identity<Lock>) { check_warm_handlers<Lock>(); });
}
