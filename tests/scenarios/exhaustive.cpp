// Cases small enough to try every schedule within a bound on preemptions.
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

const registration pairs("exhaustive/pairs", {.exhaustive_mixes = 12}, []<class Lock>(dice& roll) {
  ledger<Lock> book;
  const way first = roll.one_of({way::lock, way::try_lock, way::section});
  const way second = roll.one_of({way::lock, way::shared, way::try_shared, way::section});
  sim::thread other([&] { book.use(second); });
  book.use(first);
  other.join();
  book.settle();
});

const registration reader("exhaustive/reading_section", {.exhaustive_mixes = 2},
                          []<class Lock>(dice& roll) {
                            ledger<Lock> book;
                            sim::thread other([&] { book.audit(way::section); });
                            book.add(roll.one_of({way::lock, way::section}));
                            other.join();
                            book.settle();
                          });

}  // namespace
}  // namespace txsync_test::scenarios
