// Who may be inside together, and that everybody gets in.
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

const registration holders("exclusion/holders", []<class Lock>(dice& roll) {
  ledger<Lock> book;
  in_threads(2 + roll.below(2), roll, [&](std::size_t, dice& own) {
    for (int round = 0; round < 2; ++round) {
      const way in = any_holder(own);
      book.use(in, any_pause(own));
    }
  });
  book.settle();
});

const registration mixed("exclusion/mixed", {.weight = 20}, with_store_first,
                         []<class Lock>(dice& roll) {
                           ledger<Lock> book;
                           in_threads(2 + roll.below(2), roll, [&](std::size_t, dice& own) {
                             book.use_somehow(own);
                             book.use_somehow(own);
                           });
                           book.settle();
                         });

// A thread's first visit goes through the list of reader slots, whose mutex orders it with other
// first visits. The later ones have only the protocol's own orderings.
const registration regulars("exclusion/regulars", {.weight = 20}, with_store_first,
                            []<class Lock>(dice& roll) {
                              ledger<Lock> book;
                              in_threads(2, roll, [&](std::size_t index, dice& own) {
                                const way in = index == 0 ? any_writer(own) : any_reader(own);
                                for (int round = 0; round < 4; ++round)
                                  index == 0 ? book.add(in) : book.audit(in);
                              });
                              book.settle();
                            });

// On tml, one thread's place has stored so often that it takes the lock from the start.
const registration predicted("exclusion/predicted_store", []<class Lock>(dice& roll) {
  ledger<Lock> book;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      for (int round = 0; round < 38; ++round) book.add(way::section);
      return;
    }
    linger(own.one_of({0us, 20us, 1100us}));
    for (int round = 0; round < 3; ++round) book.use_somehow(own);
  });
  book.settle();
});

const registration shared_again("exclusion/shared_again", {.weight = 4},
                                []<class Lock>(dice& roll) {
                                  ledger<Lock> book;
                                  in_threads(2, roll, [&](std::size_t index, dice& own) {
                                    if (index == 0) return book.add(any_writer(own));
                                    const std::shared_lock held(book.lock);
                                    linger(any_pause(own));
                                    book.audit(any_reader(own));
                                    book.audit(way::shared, any_pause(own));
                                  });
                                  book.settle();
                                });

// Each thread goes idle for long enough to have its reader slot unlisted, while the other's walks
// sweep.
const registration sweeping("exclusion/idle_threads", {.weight = 5}, []<class Lock>(dice& roll) {
  ledger<Lock> book;
  in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      for (int round = 0; round < 6; ++round) {
        book.add(own.one_of({way::lock, way::section}));
        linger(own.one_of({0us, 20us, 1100us}));
      }
      return;
    }
    book.audit(any_reader(own));
    linger(own.one_of({20us, 1100us, 2200us, 3300us}));
    book.audit(any_reader(own), own.one_of({0us, 45us, 1200us}));
  });
  book.settle();
});

// Threads that end give their reader slots to those that start.
const registration turnover("exclusion/short_lived_threads", {.weight = 5},
                            []<class Lock>(dice& roll) {
                              ledger<Lock> book;
                              in_threads(2, roll, [&](std::size_t, dice& own) {
                                for (int round = 0; round < 2; ++round)
                                  sim::thread([&] { book.use_somehow(own); }).join();
                              });
                              book.settle();
                            });

}  // namespace
}  // namespace txsync_test::scenarios
