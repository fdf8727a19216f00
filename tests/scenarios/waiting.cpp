// Sleeping and waking: the lock's queue, and condition variables.
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

// The release comes at about the moment when the waiter stops spinning.
const registration falling_asleep("waiting/falling_asleep", []<class Lock>(dice& roll) {
  ledger<Lock> book;
  in_threads(2, roll, [&](std::size_t, dice& own) {
    const way in = own.one_of({way::lock, way::lock, way::shared, way::section});
    book.use(in, pause(28 + own.below(20)));
  });
  book.settle();
});

// Waiters time out at the front, in the middle and at the back of the queue.
const registration queue("waiting/queue", {.weight = 6}, []<class Lock>(dice& roll) {
  ledger<Lock> book;
  in_threads(4 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    if (index == 0)
      return book.use(own.one_of({way::lock, way::shared}), own.one_of({90us, 200us}));
    linger(pause(own.below(20)));
    const way in = own.one_of({way::lock, way::shared, way::section, way::try_lock_for,
                               way::try_lock_until, way::try_shared_for});
    const pause stay = any_pause(own);
    book.use(in, stay, own.one_of({40us, 80us, 190us}));
  });
  book.settle();
});

const registration hand_over("waiting/notify_one", {.weight = 6}, []<class Lock>(dice& roll) {
  Lock lock;
  txsync::condition_variable filled;
  cell items;
  const std::size_t consumers = 1 + roll.below(2);
  in_threads(consumers + 1, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      for (std::size_t round = 0; round < consumers; ++round) {
        enter(lock, any_writer(own),
              [&](auto& tx) { tx.store(items.value, tx.load(items.value) + 1); });
        filled.notify_one();
      }
      return;
    }
    const auto ready = [&] { return sim::read(items.value) > 0; };
    std::unique_lock held(lock);
    if (own.below(2) == 0 || !filled.wait_for(held, any_pause(own), ready))
      filled.wait(held, ready);
    sim::write(items.value, sim::read(items.value) - 1);
  });
  sim::expect(sim::read(items.value) == 0, "each item was taken once");
});

const registration broadcast("waiting/notify_all", {.weight = 6}, []<class Lock>(dice& roll) {
  Lock lock;
  txsync::condition_variable opened;
  cell open;
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    const auto ready = [&] { return sim::read(open.value) != 0; };
    if (index == 0) {
      linger(any_pause(own));
      enter(lock, any_writer(own), [&](auto& tx) { tx.store(open.value, 1); });
      opened.notify_all();
    } else if (own.below(2) == 0) {
      std::shared_lock held(lock);
      opened.wait(held, ready);
    } else {
      std::unique_lock held(lock);
      opened.wait(held, ready);
    }
  });
});

}  // namespace
}  // namespace txsync_test::scenarios
