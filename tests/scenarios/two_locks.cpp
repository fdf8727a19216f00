// Locks that meet by chance in a stripe, or on purpose in a nest.
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

const registration collision("two_locks/colliding_stripes", {.collide = true},
                             []<class Lock>(dice& roll) {
                               std::array<ledger<Lock>, 2> books;
                               in_threads(3, roll, [&](std::size_t index, dice& own) {
                                 books[index % 2].use_somehow(own);
                                 books[own.below(2)].use_somehow(own);
                               });
                               for (auto& each : books) each.settle();
                             });

// One section stays open until a section of the other lock has finished.
const registration strangers("two_locks/strangers", {.weight = 3, .collide = true},
                             []<class Lock>(dice& roll) {
                               Lock lock;
                               cell data;
                               ledger<Lock> book;
                               sim::atomic<bool> finished{false};
                               in_threads(2, roll, [&](std::size_t index, dice& own) {
                                 if (index == 0) {
                                   book.use_somehow(own);
                                   finished.store(true, std::memory_order_relaxed);
                                   return;
                                 }
                                 bool stored = false;
                                 lock.atomically([&](auto& tx) {
                                   sim::expect(!stored, "a section of another lock dooms nobody");
                                   tx.store(data.value, 1);
                                   stored = true;
                                   while (!finished.load(std::memory_order_relaxed)) linger(50us);
                                   sim::expect(tx.load(data.value) == 1,
                                               "a section sees its own store");
                                 });
                               });
                               book.settle();
                             });

const registration any_order("two_locks/opposite_orders", {.weight = 6},
                             []<class Lock>(dice& roll) {
                               std::array<Lock, 2> locks;
                               std::array<cell, 2> cells;
                               const std::size_t count = 2 + roll.below(2);
                               in_threads(count, roll, [&](std::size_t index, dice& own) {
                                 const std::size_t first = index % 2;
                                 const std::size_t second = 1 - first;
                                 const pause stay = any_pause(own);
                                 locks[first].atomically([&](auto& tx) {
                                   const int seen = tx.load(cells[first].value);
                                   tx.store(cells[first].value, seen + 1);
                                   linger(stay);
                                   locks[second].atomically([&](auto& child) {
                                     sim::expect(child.load(cells[second].value) == seen,
                                                 "a nest is one atomic step");
                                     child.store(cells[second].value, seen + 1);
                                   });
                                 });
                               });
                               for (const cell& each : cells) {
                                 sim::expect(sim::read(each.value) == static_cast<int>(count),
                                             "every nest took effect once");
                               }
                             });

// The section must give way, since the holder cannot.
const registration against_holder("two_locks/nest_against_holder", {.weight = 3},
                                  []<class Lock>(dice& roll) {
                                    std::array<ledger<Lock>, 2> books;
                                    in_threads(2, roll, [&](std::size_t index, dice& own) {
                                      const pause stay = any_pause(own);
                                      if (index == 0) {
                                        const std::lock_guard held(books[0].lock);
                                        linger(stay);
                                        return books[1].use(own.one_of({way::lock, way::shared}));
                                      }
                                      books[1].lock.atomically([&](auto&) {
                                        linger(stay);
                                        books[0].audit(way::section);
                                      });
                                    });
                                    for (auto& each : books) each.settle();
                                  });

}  // namespace
}  // namespace txsync_test::scenarios
