// Readers that a writer has called absent from a stripe. A writer does so only after it has met two
// other reader slots, so each scenario has three threads or more.
#include "scenarios/htm_only.hpp"
#include "scenarios/ways.hpp"

namespace txsync_test::scenarios {
namespace {

using txsync::htm_lock;

/// Two places on one stripe.
struct alignas(16) neighbours {
  int count = 0;
  int other = 0;
};

/// As in_threads(), but each thread's slot is listed from before any work until after all of it.
/// Some threads first use up slot numbers, so that groups are shared and high shards are in use.
template <class Work>
void in_listed_threads(std::size_t count, htm_lock& lock, dice& roll, const Work& work) {
  std::size_t arrivals = 0;
  const auto meet = [&](std::size_t round) {
    ++arrivals;
    // NOLINTNEXTLINE(bugprone-infinite-loop): the other threads count too
    while (arrivals < round * count) linger(5us);
  };
  in_threads(count, roll, [&](std::size_t index, dice& own) {
    for (int skipped = own.one_of({0, 0, 14}); skipped > 0; --skipped) {
      static_cast<void>(txsync::detail::reader_slots().borrow());
    }
    lock.atomically([](auto&) {});
    meet(1);
    work(index, own);
    meet(2);
  });
}

pause short_pause(dice& roll) { return roll.one_of({0us, 0us, 2us, 15us}); }

void add_one(htm_lock& lock, int& count) {
  lock.atomically([&](auto& tx) { tx.store(count, tx.load(count) + 1); });
}

/// Runs `between(tx)` between two loads, which must agree.
template <class Between>
void load_twice(htm_lock& lock, const int& count, const Between& between) {
  lock.atomically([&](auto& tx) {
    const int seen = tx.load(count);
    between(tx);
    sim::expect(tx.load(count) == seen, "nobody stores to what a section has loaded");
  });
}

void read_slowly(htm_lock& lock, const int& count, pause stay) {
  load_twice(lock, count, [&](auto&) { linger(stay); });
}

void coming_back(dice& roll) {
  htm_lock lock;
  cell data;
  int added = 0;
  in_listed_threads(3 + roll.below(2), lock, roll, [&](std::size_t index, dice& own) {
    for (int round = 0; round < 2; ++round) {
      linger(short_pause(own));
      if (index == 0 || own.below(4) == 0) {
        add_one(lock, data.value);
        ++added;
      } else {
        read_slowly(lock, data.value, short_pause(own));
      }
    }
  });
  sim::expect(sim::read(data.value) == added, "every section took effect once");
}

// A writer may store beside a reader of another lock, but that reader's own writers must still
// find it afterwards.
void other_lock(dice& roll) {
  std::array<htm_lock, 2> locks;
  std::array<cell, 2> cells;
  in_listed_threads(3, locks[0], roll, [&](std::size_t index, dice& own) {
    if (index == 0) return read_slowly(locks[0], cells[0].value, own.one_of({15us, 45us}));
    linger(short_pause(own));
    add_one(locks[index - 1], cells[index - 1].value);
  });
  for (const cell& each : cells) {
    sim::expect(sim::read(each.value) == 1, "every section took effect once");
  }
}

// The child gives the stripe up by committing openly, or else by losing it.
void parent_keeps_mark(dice& roll) {
  htm_lock lock;
  neighbours data;
  int added = 0;
  in_listed_threads(3, lock, roll, [&](std::size_t index, dice& own) {
    const pause stay = short_pause(own);
    if (index == 0) {
      const bool open = own.below(3) != 0;
      const auto store = [&](auto& child) { child.store(data.other, 1); };
      return load_twice(lock, data.count, [&](auto& tx) {
        open ? tx.open_nested(store) : lock.atomically(store);
        sim::expect(!open || txsync::detail::section_of(tx).owner->sizes().written == 0,
                    "an open child's commit leaves its parent a reader");
        linger(stay);
      });
    }
    linger(short_pause(own));
    if (index == 2 && own.below(2) == 0) return read_slowly(lock, data.count, stay);
    add_one(lock, data.count);
    ++added;
  });
  sim::expect(sim::read(data.count) == added && sim::read(data.other) == 1,
              "every section took effect");
}

// A stripe that was released early is claimed afresh, and is free once the section has ended.
void released_early(dice& roll) {
  htm_lock lock;
  cell data;
  in_listed_threads(3, lock, roll, [&](std::size_t index, dice& own) {
    const pause stay = short_pause(own);
    linger(short_pause(own));
    lock.atomically([&](auto& tx) {
      if (index != 0) {
        static_cast<void>(tx.load(data.value));
        tx.unsafe_release(data.value);
        linger(stay);
      }
      const int seen = tx.load(data.value);
      linger(stay);
      tx.store(data.value, seen + 1);
    });
  });
  sim::expect(sim::read(data.value) == 3, "every section took effect once");
}

const htm_only<coming_back> comes_back("directory/coming_back");
const htm_only<other_lock> beside_other_lock("directory/other_lock",
                                             {.weight = 1, .collide = true});
const htm_only<parent_keeps_mark> keeps_mark("directory/parent_keeps_mark", {.weight = 1});
const htm_only<released_early> after_release("directory/released_early", {.weight = 1});

}  // namespace
}  // namespace txsync_test::scenarios
