// An adaptive lock changes its mode beside everybody who may be in it or waiting for it.
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

/// Registers a scenario that brings its own lock, once, under the name of the adaptive one.
template <void (*Body)(dice&)>
struct adaptive_only {
  adaptive_only(std::string_view name, const traits& how) {
    [[maybe_unused]] const registration for_all(name, how, []<class>(dice& roll) {
      forcing_tuner::reseed(scramble(roll.below(1U << 16)));
      Body(roll);
    });
    std::erase_if(registry(), [&](const scenario& each) {
      return each.name == name && each.lock != name_of(static_cast<switching_lock*>(nullptr));
    });
  }
};

void sections_switch(dice& roll) {
  ledger<switching_lock> book;
  in_threads(2 + roll.below(2), roll, [&](std::size_t, dice& own) {
    for (int round = 0; round < 3; ++round) {
      const pause stay = own.one_of({0us, 0us, 15us});
      own.below(3) == 0 ? book.audit(any_reader(own), stay) : book.add(way::section, stay);
    }
  });
  book.settle();
}
const adaptive_only<sections_switch> sections("switching/sections", {.weight = 15});

void two_sections(dice& /*roll*/) {
  ledger<switching_lock> book;
  sim::thread other([&] { book.add(way::section); });
  book.add(way::section);
  other.join();
  book.settle();
}
const adaptive_only<two_sections> every_schedule("switching/exhaustive", {.exhaustive_mixes = 12});

// A switch from under the thread's own hold would wait for that thread.
void holders_run_in_place(dice& roll) {
  ledger<switching_lock> book;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      book.add(way::section);
      return book.use_somehow(own);
    }
    enter(book.lock, own.one_of({way::lock, way::shared, way::section}), [&](auto&) {
      const txsync::lock_mode mode = book.lock.mode();
      book.audit(way::section, 15us);
      sim::expect(book.lock.mode() == mode, "the mode stays while anybody is inside");
    });
  });
  book.settle();
}
const adaptive_only<holders_run_in_place> in_place("switching/in_place", {.weight = 5});

void sleeper_outlasts_switches(dice& roll) {
  switching_lock lock;
  cell ready;
  cell other;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      return lock.atomically([&](auto& tx) {
        if (tx.load(ready.value) == 0) tx.retry();
        sim::expect(tx.load(other.value) == 2, "a sleeper sees all that came before its wake-up");
      });
    }
    linger(any_pause(own));
    for (int round = 1; round <= 2; ++round) {
      lock.atomically([&](auto& tx) { tx.store(other.value, round); });
    }
    enter(lock, any_writer(own), [&](auto& tx) { tx.store(ready.value, 1); });
  });
}
const adaptive_only<sleeper_outlasts_switches> sleeper("switching/sleeper", {.weight = 5});

void suspended_section_switches_another(dice& roll) {
  std::array<ledger<switching_lock>, 2> books;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      for (auto& each : books) each.use_somehow(own);
      return;
    }
    books[0].lock.atomically([&](auto& tx) {
      tx.suspend([&] { books[1].add(way::section, 15us); });
      books[0].audit(way::section);
    });
  });
  for (auto& each : books) each.settle();
}
const adaptive_only<suspended_section_switches_another> suspended("switching/suspended",
                                                                  {.weight = 5});

}  // namespace
}  // namespace txsync_test::scenarios
