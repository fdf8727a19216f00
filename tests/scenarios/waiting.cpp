// Sleeping and waking: the lock's queue, and condition variables.
#include <txsync/recursive_cx_lock.hpp>

#include "scenarios/ledger.hpp"
#include "scenarios/stop_state.hpp"

namespace txsync_test::scenarios {
namespace {

// The release comes at about the moment when the waiter stops spinning.
const registration falling_asleep("waiting/falling_asleep", []<class Lock>(dice& roll) {
  ledger<Lock> book;
  in_threads(2, roll, [&](std::size_t, dice& own) {
    const way in = own.one_of({way::lock, way::lock, way::shared, way::section});
    book.use(in, pause(own.below(2) == 0 ? own.below(8) : 28 + own.below(20)));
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

// Notified waiters move to the lock's queue, where others wait and time out meanwhile.
const registration requeue("waiting/requeue", {.weight = 8}, []<class Lock>(dice& roll) {
  ledger<Lock> book;
  txsync::condition_variable opened;
  cell open;
  cell passed;
  const std::size_t waiters = 2 + roll.below(2);
  in_threads(waiters + 2, roll, [&](std::size_t index, dice& own) {
    const auto ready = [&] { return sim::read(open.value) != 0; };
    if (index == 0) {
      linger(any_pause(own));
      const bool inside = own.below(2) == 0;
      std::unique_lock held(book.lock);
      sim::write(open.value, 1);
      if (!inside) held.unlock();
      if (own.below(2) == 0) return opened.notify_all();
      for (std::size_t each = 0; each < waiters; ++each) opened.notify_one();
    } else if (index == 1) {
      linger(any_pause(own));
      const way in = own.one_of({way::lock, way::shared, way::section, way::try_lock_for});
      book.use(in, any_pause(own));
    } else {
      std::unique_lock held(book.lock);
      if (own.below(2) == 0 || !opened.wait_for(held, any_pause(own), ready)) {
        opened.wait(held, ready);
      }
      sim::write(passed.value, sim::read(passed.value) + 1);
      book.expect_alone();
    }
  });
  sim::expect(sim::read(passed.value) == static_cast<int>(waiters), "each waiter passed once");
  book.settle();
});

// One waiter has a stop token. The other has none, and gets its item by notify_one.
const registration stop("waiting/stop", {.weight = 8}, []<class Lock>(dice& roll) {
  enum class request { before, during, after };
  const request when =
      roll.one_of({request::before, request::during, request::during, request::after});
  const bool only_stop_ends_it = when != request::after && roll.below(2) == 0;
  Lock lock;
  txsync::condition_variable filled;
  cell items;
  stop_state token;
  sim::atomic<bool> announced{false};
  const auto has_item = [&] { return sim::read(items.value) > 0; };
  const auto add_item = [&] {
    const std::lock_guard held(lock);
    sim::write(items.value, sim::read(items.value) + 1);
  };
  const auto request_stop = [&](dice& own) {
    std::unique_lock held(lock, std::defer_lock);
    if (own.below(2) == 0) held.lock();
    announced.store(true, std::memory_order_relaxed);
    token.request_stop();
  };
  const auto wait_stoppably = [&](auto held) {
    bool saw_announcement = false;
    const auto ready = [&] {
      saw_announcement = announced.load(std::memory_order_relaxed);
      return has_item();
    };
    const bool met = txsync::detail::wait_unless_stopped<stop_state::callback>(
        &filled, held, token, txsync::detail::time_left_until(txsync::detail::eternity), ready);
    sim::expect(met == has_item(), "the wait returns its predicate");
    sim::expect(met || saw_announcement, "the predicate sees what came before the request");
    return met;
  };
  if (when == request::before) request_stop(roll);
  in_threads(4, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      std::unique_lock held(lock);
      filled.wait(held, has_item);
      sim::write(items.value, sim::read(items.value) - 1);
      held.unlock();
      if (when == request::after) add_item(), filled.notify_one();
    } else if (index == 1) {
      const bool met = own.below(3) == 0 ? wait_stoppably(std::shared_lock(lock))
                                         : wait_stoppably(std::unique_lock(lock));
      if (when == request::after) request_stop(own);
      if (only_stop_ends_it) add_item();
      // A wait that returns false must not have used up the other waiter's notify.
      if (met || only_stop_ends_it) filled.notify_one();
    } else if (index == 2 && when == request::during) {
      linger(any_pause(own));
      request_stop(own);
    } else if (index == 3 && !only_stop_ends_it) {
      linger(any_pause(own));
      add_item();
      filled.notify_one();
    }
  });
});

// A requeued wait leaves the count of a recursive lock right, for others and for itself.
template <class Backend>
txsync::basic_recursive_cx_lock<Backend> recursive_twin(txsync::basic_cx_lock<Backend>*);

const registration recursive("waiting/recursive", {.weight = 4}, []<class Lock>(dice& roll) {
  decltype(recursive_twin(static_cast<Lock*>(nullptr))) lock;
  txsync::condition_variable opened;
  cell open;
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    if (index == 0) linger(any_pause(own));
    std::unique_lock held(lock);
    if (index != 0) opened.wait(held, [&] { return sim::read(open.value) != 0; });
    const std::lock_guard again(lock);
    sim::write(open.value, sim::read(open.value) + 1);
    if (index == 0) opened.notify_all();
  });
  sim::expect(sim::read(open.value) == 3, "each thread passed once");
});

// A writer's try that fails must be as if it had never been made.
const registration failing_try("waiting/failing_try", []<class Lock>(dice& roll) {
  Lock lock;
  const std::shared_lock always(lock);
  in_threads(2, roll, [&](std::size_t index, dice& /*own*/) {
    if (index == 0) return sim::expect(!lock.try_lock(), "a writer stays out");
    sim::expect(lock.try_lock_shared(), "a reader gets in");
    lock.unlock_shared();
  });
});

}  // namespace
}  // namespace txsync_test::scenarios
