// Bodies that call old code, which takes another lock.
#include "scenarios/htm_only.hpp"
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

// Sections that insist meet each other, holders, shared holders and ordinary sections.
const registration once("lock_calls/old_code_runs_once", {.weight = 10}, with_store_first,
                        []<class Lock>(dice& roll) {
                          ledger<Lock> book;
                          txsync::mutex_lock other;
                          cell plain;
                          int callers = 0;
                          in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
                            if (index != 0 && own.below(2) == 0)
                              return book.use_somehow(own), book.use_somehow(own);
                            const pause stay = any_pause(own);
                            const bool stores = own.below(2) == 0;
                            int runs = 0;
                            book.lock.atomically([&](auto& tx) {
                              const int before = tx.load(plain.value);
                              if (stores) tx.store(plain.value, before);
                              linger(stay);
                              const std::lock_guard held(other);
                              sim::expect(++runs == 1, "old code runs once");
                              sim::write(plain.value, before + 1);
                            });
                            ++callers;
                          });
                          sim::expect(sim::read(plain.value) == callers, "no plain write is lost");
                          book.settle();
                        });

const registration steps_back(
    "lock_calls/holders_step_back", {.weight = 5}, []<class Lock>(dice& roll) {
      ledger<Lock> book;
      txsync::mutex_lock other;
      in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
        if (index != 0) return book.use(any_holder(own), any_pause(own));
        const pause stay = any_pause(own);
        book.lock.atomically([&](auto& tx) {
          sim::expect(tx.status().attempt == 1,
                      "a lock call does not restart for a holder that waits");
          linger(stay);
          const std::lock_guard held(other);
        });
      });
      book.settle();
    });

// With every stripe the same, the urgent section meets one that a section of another lock has.
void stranger_and_lowly_holder(dice& roll) {
  txsync::basic_cx_lock<txsync::backend::htm<txsync::contention::os_prio>> lock;
  txsync::htm_lock other;
  cell ours, theirs;
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    const txsync::priority_scope scope(index == 0 ? 1 : 0);
    const pause stay = any_pause(own);
    int runs = 0;
    const auto add = [&](auto& tx) {
      sim::expect(++runs == 1 || index != 0, "the most urgent section never restarts");
      cell& data = index == 1 ? theirs : ours;
      if (index == 0) linger(stay);
      tx.store(data.value, tx.load(data.value) + 1);
      linger(stay);
    };
    index == 1 ? enter(other, way::section, add)
               : enter(lock, index == 0 ? way::section : way::lock, add);
  });
}

const htm_only<stranger_and_lowly_holder> beside_stranger("lock_calls/urgent_beside_stranger",
                                                          {.weight = 3, .collide = true});

}  // namespace
}  // namespace txsync_test::scenarios
