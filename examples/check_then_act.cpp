// The checker finds an overdraft that real threads seldom show, and passes the fixed code.
#include <txsync/sim.hpp>

#include <cstdio>
#include <cstdlib>

namespace {

namespace sim = txsync::sim;

class account {
 public:
  long balance() {
    return lock_.atomically([&](auto& tx) { return tx.load(balance_); });
  }

  // The bug: each step is atomic, but another withdrawal fits between the check and the act.
  void withdraw_in_two_steps(long sum) {
    if (balance() < sum) return;
    lock_.atomically([&](auto& tx) { tx.store(balance_, tx.load(balance_) - sum); });
  }

  // The fix: one section around both. Sections nest, so the old code serves as it is.
  void withdraw(long sum) {
    lock_.atomically([&](auto& /*tx*/) { withdraw_in_two_steps(sum); });
  }

 private:
  txsync::cx_lock lock_;
  long balance_ = 100;
};

sim::outcome check_two_withdrawals(void (account::*withdraw)(long)) {
  return sim::check({.schedules = 2000}, [withdraw] {
    account shared;
    sim::thread first([&] { (shared.*withdraw)(70); });
    sim::thread second([&] { (shared.*withdraw)(70); });
    first.join();
    second.join();
    sim::expect(shared.balance() == 30, "exactly one withdrawal fits");
  });
}

}  // namespace

int main() {
  const sim::outcome faulty = check_two_withdrawals(&account::withdraw_in_two_steps);
  std::printf("two steps: %s at schedule %zu\n", faulty.failed ? "failed" : "passed",
              faulty.schedules);

  const sim::outcome fixed = check_two_withdrawals(&account::withdraw);
  std::printf("one section: %s at schedule %zu\n", fixed.failed ? "failed" : "passed",
              fixed.schedules);

  return faulty.kind == sim::failure::expectation && !fixed.failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
