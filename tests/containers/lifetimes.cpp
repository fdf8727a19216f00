// Containers that end before their section does, and that open children share with it.
#include "containers/fixtures.hpp"

namespace txsync_test::lifetimes {
namespace {

// Enough to make each grow, shrink and free something of its own.
void use_local_containers(htm_handle& tx) {
  txsync::vector<fragile> list(3, fragile(0));
  txsync::priority_queue<int> heap;
  txsync::queue<fragile> unbounded;
  txsync::queue<fragile> ring(32);
  txsync::map<int, fragile> ordered;
  txsync::hash_map<int, fragile> hashed(1);
  for (int number = 0; number < 20; ++number) {
    list.emplace_back(tx, number);
    heap.push(tx, number);
    unbounded.emplace(tx, number);
    ring.emplace(tx, number);
    ordered.emplace(tx, number, number);
    hashed.emplace(tx, number, number);
  }
  list.erase(tx, 0);
  heap.pop(tx);
  unbounded.pop(tx);
  ring.pop(tx);
  ordered.erase(tx, 7);
  hashed.erase(tx, 7);
}

TEST_CASE("a container may be a local of a body, whatever becomes of the section") {
  htm_runner run;
  run.commit(use_local_containers);
  CHECK(fragile::live == 0);
  run.roll_back(use_local_containers);
  CHECK(fragile::live == 0);
  run.run_twice(use_local_containers);
  CHECK(fragile::live == 0);
  run.commit([](htm_handle& tx) {
    txsync::vector<fragile> outer;
    outer.emplace_back(tx, 1);
    tx.or_else(
        [&](htm_handle& branch) {
          outer.emplace_back(branch, 2);
          use_local_containers(branch);
          branch.retry();
        },
        use_local_containers);
    if (tx.status().attempt == 1) tx.restart();  // which unwinds through the destructor
    tx.become_exclusive();
  });
  CHECK(fragile::live == 0);
}

TEST_CASE("what an open child adds is counted after its parent's own adding is undone") {
  htm_runner run;
  txsync::counter sum;
  txsync::hash_map<int, int> entries(4096);
  run.roll_back([&](htm_handle& tx) {
    sum.add(tx, 1);
    entries.insert(tx, 1, 1);
    tx.open_nested([&](htm_handle& child) {
      sum.add(child, 10);
      entries.insert(child, 2, 2);
      child.open_nested([&](htm_handle& grandchild) { sum.add(grandchild, 100); });
    });
    sum.add(tx, 1000);
  });
  std::pair<std::int64_t, std::size_t> seen;
  run.commit([&](htm_handle& tx) { seen = {sum.load(tx), entries.size(tx)}; });
  CHECK(seen.first == 110);
  CHECK(seen.second == 1);
}

}  // namespace
}  // namespace txsync_test::lifetimes
