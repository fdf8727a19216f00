// What a thread may write plainly or delete once it has left the lock: nodes, and the lock itself.
#include <txsync/txsync.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <memory>
#include <new>
#include <vector>

#include "support/catch.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::privatization {
namespace {

constexpr long scribble = -1;

struct node {
  node* next = nullptr;
  alignas(64) long visits = 0;
};

// True if no late store or late rollback disturbs a plain write to the node.
bool stays_as_written(node& owned) {
  volatile long& visits = owned.visits;
  visits = scribble;
  for (int i = 0; i < 100; ++i) {
    if (visits != scribble) return false;
  }
  return true;
}

// Visits every node, storing to each if `touch`. False if it met a node that is private.
template <class Transaction>
bool walk(Transaction& tx, node* const& head, bool touch) {
  for (node* at = tx.load(head); at != nullptr; at = tx.load(at->next)) {
    const long visits = tx.load(at->visits);
    if (visits == scribble) return false;
    if (touch) tx.store(at->visits, visits + 1);
  }
  return true;
}

TEMPLATE_LIST_TEST_CASE("a popped node may be written and deleted plainly", "[privatization]",
                        all_locks) {
  TestType lock;
  node* head = nullptr;
  std::atomic<long> intrusions = 0;
  hammer(4, [&](int index) {
    if (index >= 2) {
      lock.atomically([&](auto& tx) {
        if (!walk(tx, head, index == 3)) ++intrusions;
      });
      return;
    }
    lock.atomically([&](auto& tx) {
      node* const pushed = txsync::make<node>(tx);
      pushed->next = tx.load(head);
      tx.store(head, pushed);
    });
    const std::unique_ptr<node> popped(lock.atomically([&](auto& tx) {
      node* const top = tx.load(head);
      tx.store(head, tx.load(top->next));
      return top;
    }));
    if (!stays_as_written(*popped)) ++intrusions;
  });
  CHECK(intrusions == 0);
  CHECK(head == nullptr);
}

// One thread publishes a node and another unlinks it. The first learns of that in a section that
// stores nothing, while the second may still be committing.
TEMPLATE_LIST_TEST_CASE("a node is private to a section that only saw it unlinked",
                        "[privatization]", all_locks) {
  TestType lock;
  node* head = nullptr;
  std::unique_ptr<node> published;
  std::atomic<long> intrusions = 0;
  hammer(4, [&](int index) {
    if (index >= 2) {
      lock.atomically([&](auto& tx) {
        if (!walk(tx, head, index == 3)) ++intrusions;
      });
    } else if (index == 1) {
      lock.atomically([&](auto& tx) {
        if (tx.load(head) != nullptr) tx.store(head, nullptr);
      });
    } else if (lock.atomically([&](auto& tx) { return tx.load(head) == nullptr; })) {
      if (published && !stays_as_written(*published)) ++intrusions;
      published = std::make_unique<node>();
      lock.atomically([&](auto& tx) { tx.store(head, published.get()); });
    }
  });
  CHECK(intrusions == 0);
}

// Storage for a counter and its lock. Scribbling on it shows a late write in any build, and a late
// read under ThreadSanitizer.
struct slot {
  static constexpr std::byte freed{0xa5};

  void free() {
    std::destroy_at(counter);
    storage.fill(freed);
  }
  [[nodiscard]] bool untouched_since_freed() const {
    return std::ranges::count(storage, freed) == std::ssize(storage);
  }

  alignas(64) std::array<std::byte, 64> storage{};
  guarded_counter* counter = nullptr;
  std::atomic<bool> first_inside = false;
  std::atomic<bool> second_arriving = false;
};

// The second user arrives while the first is inside, and whoever was inside last frees the lock.
void hand_over_and_free(std::vector<slot>& slots, way first, way second) {
  const long last_value = increments(first) ? 2 : 1;
  const thread_group other([&] {
    for (slot& each : slots) {
      await([&] { return each.first_inside.load(); });
      each.second_arriving = true;
      if (each.counter->enter(second) == last_value) each.free();
    }
  });
  for (slot& each : slots) {
    const long value = each.counter->enter(first, [&] {
      each.first_inside = true;
      await([&] { return each.second_arriving.load(); });
      if (&each == &slots.front()) linger();
    });
    if (value == last_value) each.free();
  }
}

void check_freeing_the_lock(guarded_counter* (*build)(void*)) {
  for (const way first : {way::holder, way::shared_holder, way::writer, way::exclusive_section}) {
    for (const way second : {way::holder, way::writer}) {
      CAPTURE(first, second);
      std::vector<slot> slots(60);
      for (slot& each : slots) each.counter = build(each.storage.data());
      hand_over_and_free(slots, first, second);
      CHECK(std::ranges::all_of(slots, &slot::untouched_since_freed));
    }
  }
}

TEMPLATE_LIST_TEST_CASE("the last user may destroy the lock while an earlier one is returning",
                        "[privatization]", all_locks) {
  static_assert(sizeof(counter_under<TestType>) <= sizeof(slot::storage));
  check_freeing_the_lock(
      [](void* storage) -> guarded_counter* { return new (storage) counter_under<TestType>; });
}

}  // namespace
}  // namespace txsync_test::privatization
