// MetaTM's instructions, on the implicit lock.
#include <txsync/metatm.hpp>

#include "scenarios/htm_only.hpp"
#include "scenarios/ways.hpp"

namespace txsync_test::scenarios {
namespace {

namespace tm = txsync::metatm;

constexpr int unfinished = -1;

template <class Body>
[[gnu::noinline]] void unscoped(const Body& body) {
  tm::xbegin();
  body();
  tm::xend();
}

void bump(cell& place) { tm::xstore(place.value, tm::xload(place.value) + 1); }

void bump_somehow(cell& place, dice& roll) {
  const pause stay = any_pause(roll);
  enter(tm::implicit_lock(), any_writer(roll), [&](auto& tx) {
    const int seen = tx.load(place.value);
    sim::expect(seen != unfinished, "nobody loads what a suspended transaction has stored");
    linger(stay);
    tx.store(place.value, seen + 1);
  });
}

// A pushed transaction, which at first may want the suspended one's data, beside others.
void pushing(dice& roll) {
  std::array<cell, 2> cells;
  std::array<int, 2> added{};
  in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    const std::size_t outer = own.below(2);
    if (index == 0 || own.below(2) == 0) {
      int runs = 0;
      unscoped([&] {
        const int seen = tm::xload(cells[outer].value);
        tm::xstore(cells[outer].value, unfinished);
        tm::xpush();
        if (++runs <= 2) {
          const std::size_t inner = own.below(2);
          bump_somehow(cells[inner], own);
          ++added[inner];
        } else {
          unscoped([&] { bump(cells[1 - outer]); });
          ++added[1 - outer];
        }
        tm::xpop();
        tm::xstore(cells[outer].value, seen + 1);
      });
    } else {
      bump_somehow(cells[outer], own);
    }
    ++added[outer];
  });
  sim::expect(tm::implicit_lock().try_lock(), "a lock that everybody has left is free");
  sim::expect(sim::read(cells[0].value) == added[0] && sim::read(cells[1].value) == added[1],
              "every transaction took effect once");
  tm::implicit_lock().unlock();
}

// Committed values are even.
void strong_isolation(dice& roll) {
  cell data;
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    const pause stay = any_pause(own);
    if (index == 0) {
      linger(stay);
      sim::expect(tm::nt_load(data.value) % 2 == 0, "nobody loads uncommitted data");
      return tm::nt_store(data.value, 100);
    }
    unscoped([&] {
      const int seen = tm::xload(data.value);
      tm::xstore(data.value, seen + 1);
      linger(stay);
      sim::expect(tm::xload(data.value) == seen + 1, "nobody stores into a transaction");
      bump(data);
    });
  });
  sim::expect(tm::nt_load(data.value) >= 100, "no rollback undoes a non-transactional store");
}

// The waiter has work in hand, which the one it waits for may need first.
void waiting_for_value(dice& roll) {
  std::array<cell, 3> cells;
  cell& ready = cells[0];
  const std::size_t setter = roll.below(4);
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    linger(any_pause(own));
    if (index == 0) {
      return unscoped([&] {
        bump(cells[1]);
        bump(cells[2]);
        tm::xwait_cas(ready.value, 1, 2);
      });
    }
    if (setter == 0) return tm::nt_store(ready.value, 1);
    if (setter == 1) return bump_somehow(ready, own);
    unscoped([&] {
      if (setter == 2) static_cast<void>(tm::xload(cells[1].value));
      bump(ready);
    });
  });
  sim::expect(tm::nt_load(ready.value) == 2 && tm::nt_load(cells[1].value) == 1,
              "the waiter took effect once");
}

const htm_only<pushing> with_xpush("instructions/xpush", {.weight = 4});
const htm_only<strong_isolation> with_nt("instructions/strong_isolation");
const htm_only<waiting_for_value> with_xwait("instructions/xwait");

}  // namespace
}  // namespace txsync_test::scenarios
