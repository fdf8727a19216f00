// A thousand fibers on two threads serve orders from a plain thread. A fiber with nothing to do
// sleeps in retry, which suspends it and leaves its thread to the others.
#include <txsync/fiber.hpp>

#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

namespace {

constexpr int clerks = 1000;

struct shop {
  txsync::cx_lock lock;
  int orders[clerks] = {};  // one for each clerk; 0 until it comes
  int served = 0;
  long takings = 0;

  void serve(int clerk) {
    lock.atomically([&](auto& tx) {
      const int price = tx.load(orders[clerk]);
      if (price == 0) tx.retry();
      tx.store(takings, tx.load(takings) + price);
      tx.store(served, tx.load(served) + 1);
    });
  }

  void wait_for_closing() {
    lock.atomically([&](auto& tx) {
      if (tx.load(served) < clerks) tx.retry();
    });
  }
};

}  // namespace

int main() {
  shop corner;
  const txsync::fiber::group threads;
  boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(threads);
  std::thread second([&] {
    boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(threads);
    corner.wait_for_closing();
  });

  std::vector<boost::fibers::fiber> staff;
  staff.reserve(clerks);
  for (int clerk = 0; clerk < clerks; ++clerk) {
    staff.emplace_back([&corner, clerk] { corner.serve(clerk); });
  }
  std::thread customers([&] {
    for (int& order : corner.orders) corner.lock.atomically([&](auto& tx) { tx.store(order, 3); });
  });

  for (boost::fibers::fiber& each : staff) each.join();
  customers.join();
  second.join();
  std::printf("%d orders, %ld in takings\n", corner.served, corner.takings);
  return corner.takings == 3L * clerks ? EXIT_SUCCESS : EXIT_FAILURE;
}
