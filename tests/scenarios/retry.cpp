// Sections that sleep: retry, or_else, wait(tx), and the queue that is built on them.
#include "scenarios/bodies.hpp"

namespace txsync_test::scenarios {
namespace {

enum class opener { section, holder, section_of_holder, exclusive_section, open_child };

opener any_opener(dice& roll) {
  return roll.one_of({opener::section, opener::section, opener::holder, opener::section_of_holder,
                      opener::exclusive_section, opener::open_child});
}

/// Sets `gate` to 1.
template <class Lock>
void open_gate(Lock& lock, cell& gate, opener who) {
  const auto store = [&](auto& tx) { put(tx, gate, 1); };
  std::unique_lock held(lock, std::defer_lock);
  if (who == opener::holder || who == opener::section_of_holder) held.lock();
  if (who == opener::holder) {
    sim::write(gate.value, 1);
  } else if (who == opener::exclusive_section) {
    section(lock, [&](auto& tx) {
      tx.become_exclusive();
      sim::write(gate.value, 1);
    });
  } else if (who == opener::open_child) {
    refused_section(lock, [&](auto& tx) { tx.open_nested(body_ref<Lock>(store)); });
  } else {
    section(lock, store);
  }
}

// The sleepers share the lock's flag, which each of them and any holder may clear.
const registration woken("retry/woken", {.weight = 8}, with_store_first,
                         []<class Lock>(dice& roll) {
                           Lock lock;
                           std::array<cell, 2> gates;
                           cell passed;
                           const std::size_t sleepers = 1 + roll.below(2);
                           in_threads(sleepers + 1, roll, [&](std::size_t index, dice& own) {
                             if (index == sleepers) {
                               for (std::size_t each = 0; each < sleepers; ++each) {
                                 linger(any_pause(own));
                                 open_gate(lock, gates[each], any_opener(own));
                               }
                               return;
                             }
                             const bool stores_first = own.below(2) == 0;
                             section(lock, [&](auto& tx) {
                               if (stores_first) add(tx, passed);
                               if (get(tx, gates[index]) == 0) tx.retry();
                               if (!stores_first) add(tx, passed);
                             });
                           });
                           sim::expect(sim::read(passed.value) == static_cast<int>(sleepers),
                                       "retry undoes its attempt");
                         });

// The waker never enters the sleeper's outermost lock.
const registration nested("retry/inner_lock", {.weight = 5}, []<class Lock>(dice& roll) {
  std::array<Lock, 2> outer;
  Lock inner;
  cell gate;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      const bool retries_inside = own.below(2) == 0;
      return section(outer[0], [&](auto& tx) {
        bool open = false;
        section(inner, [&](auto& child) {
          open = get(child, gate) != 0;
          if (!open && retries_inside) child.retry();
        });
        if (!open) tx.retry();
      });
    }
    linger(any_pause(own));
    if (own.below(2) == 0) return open_gate(inner, gate, any_opener(own));
    const opener who = own.one_of({opener::section, opener::exclusive_section, opener::open_child});
    section(outer[1], [&](auto&) { open_gate(inner, gate, who); });
  });
});

const registration alternatives("retry/or_else", {.weight = 5}, []<class Lock>(dice& roll) {
  Lock lock;
  std::array<cell, 2> stocks;
  const std::size_t consumers = 1 + roll.below(2);
  in_threads(consumers + 1, roll, [&](std::size_t index, dice& own) {
    if (index == consumers) {
      for (std::size_t round = 0; round < consumers; ++round) {
        cell& stock = stocks[own.below(2)];
        linger(any_pause(own));
        section(lock, [&](auto& tx) { add(tx, stock); });
      }
      return;
    }
    const auto first = [&](auto& branch) {
      if (add(branch, stocks[0], -1) == 0) branch.retry();
    };
    const auto second = [&](auto& branch) {
      if (add(branch, stocks[1], -1) == 0) branch.retry();
      sim::expect(get(branch, stocks[0]) == 0, "the first branch is undone, and still cannot run");
    };
    section(lock, [&](auto& tx) { tx.or_else(body_ref<Lock>(first), body_ref<Lock>(second)); });
  });
  for (const cell& each : stocks) sim::expect(sim::read(each.value) == 0, "each item went once");
});

// A sleeper that times out must leave the other one's wake-up alone.
const registration timed("retry/timed", {.weight = 5}, []<class Lock>(dice& roll) {
  Lock lock;
  cell gate;
  cell never;
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    const pause span = any_pause(own);
    if (index == 0) {
      linger(span);
      return open_gate(lock, gate, any_opener(own));
    }
    if (index == 1) {
      return section(lock, [&](auto& tx) {
        if (get(tx, gate) == 0) tx.retry();
      });
    }
    const cell& awaited = own.below(2) == 0 ? gate : never;
    const bool by_span = own.below(2) == 0;
    const auto deadline = sim::clock::now() + span;
    section(lock, [&](auto& tx) {
      if (get(tx, awaited) != 0) return;
      by_span ? tx.retry_for(span) : tx.retry_until(deadline);
      sim::expect(sim::clock::now() >= deadline, "a timed retry lasts until its deadline");
    });
  });
});

const registration condition("retry/wait_and_notify", {.weight = 5}, with_store_first,
                             []<class Lock>(dice& roll) {
                               Lock lock;
                               txsync::condition_variable filled;
                               cell items;
                               cell waits;
                               int waits_begun = 0;
                               const std::size_t consumers = 1 + roll.below(2);
                               in_threads(consumers + 1, roll, [&](std::size_t index, dice& own) {
                                 if (index == consumers) {
                                   for (std::size_t round = 0; round < consumers; ++round) {
                                     const pause stay = any_pause(own);
                                     // The notify comes too soon, unless it waits for the commit.
                                     section(lock, [&](auto& tx) {
                                       filled.notify_one();
                                       linger(stay);
                                       add(tx, items);
                                     });
                                   }
                                   return;
                                 }
                                 section(lock, [&](auto& tx) {
                                   if (get(tx, items) == 0) {
                                     add(tx, waits);
                                     ++waits_begun;
                                     filled.wait(tx);
                                   }
                                   add(tx, items, -1);
                                 });
                               });
                               sim::expect(sim::read(items.value) == 0, "each item was taken once");
                               sim::expect(sim::read(waits.value) == waits_begun,
                                           "wait(tx) commits what came before it");
                             });

const registration bounded("retry/bounded_queue", {.weight = 3}, []<class Lock>(dice& roll) {
  constexpr int items_each = 2;
  Lock lock;
  txsync::queue<int> channel(1 + roll.below(2));
  const std::size_t producers = 1 + roll.below(2);
  in_threads(producers + 1, roll, [&](std::size_t index, dice& own) {
    if (index < producers) {
      for (int round = 0; round < items_each; ++round) {
        linger(any_pause(own));
        section(lock,
                [&](auto& tx) { channel.push(tx, static_cast<int>(index) * items_each + round); });
      }
      return;
    }
    std::array<int, 2> received{};
    for (std::size_t round = 0; round < producers * items_each; ++round) {
      int item = 0;
      linger(any_pause(own));
      section(lock, [&](auto& tx) { item = channel.pop(tx); });
      sim::expect(item % items_each == received.at(static_cast<std::size_t>(item / items_each))++,
                  "a producer's items arrive once each, and in order");
    }
  });
});

/// Makes the call's later attempts note their loads, so that they can sleep in line.
void expect_to_retry(auto& tx) {
  if (tx.status().attempt == 1) tx.retry_for(1ns);
}

// There are as many items as takers, so a push that wakes too few leaves one asleep.
const registration turns("retry/line", {.weight = 5}, []<class Lock>(dice& roll) {
  Lock lock;
  txsync::queue<int> channel(2);
  const bool at_once = roll.below(2) == 0;
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    if (index < 2) {
      return section(lock, [&](auto& tx) { expect_to_retry(tx), channel.pop(tx); });
    }
    for (int round = at_once ? 1 : 2; round > 0; --round) {
      linger(any_pause(own));
      section(lock, [&](auto& tx) {
        channel.push(tx, 1);
        if (at_once) channel.push(tx, 2);
      });
    }
  });
});

// One sleeper never keeps the only item, so the other must get it whichever has the turn.
const registration passed("retry/turn_passed_on", {.weight = 8}, []<class Lock>(dice& roll) {
  enum class way { throws, leaves, undoes, wants_two, waits_on, falls_back, handler_throws };
  const way how = roll.one_of({way::throws, way::leaves, way::undoes, way::wants_two, way::waits_on,
                               way::falls_back, way::handler_throws});
  Lock lock;
  txsync::queue<int> channel(2);
  cell pushed;
  cell done;
  const auto pop = [&](auto& tx) { channel.pop(tx); };
  const auto waver = [&](auto& tx) {
    expect_to_retry(tx);
    if (get(tx, done) != 0 || (how == way::leaves && get(tx, pushed) != 0)) return;
    if (how == way::handler_throws) tx.on_rollback([](txsync::status) { throw refusal{}; });
    if (how == way::undoes) return refused_section(lock, pop);
    if (how == way::falls_back) {
      const auto sleep = [](auto& branch) { branch.retry(); };
      const auto peek = [&](auto&) { refused_section(lock, pop); };
      return tx.or_else(body_ref<Lock>(peek), body_ref<Lock>(sleep));
    }
    pop(tx);
    if (how == way::wants_two) pop(tx);
    if (how == way::waits_on) tx.retry();
    throw refusal{};
  };
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    if (index == 0) {
      try {
        section(lock, waver);
      } catch (const refusal&) {
      } catch (const txsync::late_error&) {
      }
      return;
    }
    linger(any_pause(own));
    section(lock, [&](auto& tx) {
      if (index == 1) return channel.push(tx, 1), put(tx, pushed, 1);
      expect_to_retry(tx);
      pop(tx);
      put(tx, done, 1);
    });
  });
});

// The first sleeper's handler waits for the second sleeper, so it must not keep a turn meanwhile.
const registration handler("retry/handler_before_line", {.weight = 3}, []<class Lock>(dice& roll) {
  Lock lock;
  txsync::queue<int> channel(1);
  cell done;
  const auto await_done = [&](txsync::status) {
    section(lock, [&](auto& tx) {
      if (get(tx, done) == 0) tx.retry();
    });
  };
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    if (index != 0) linger(any_pause(own));
    section(lock, [&](auto& tx) {
      if (index == 1) return channel.push(tx, 1);
      expect_to_retry(tx);
      if (get(tx, done) != 0) return;
      if (index == 0) tx.on_rollback(await_done);
      channel.pop(tx);
      put(tx, done, 1);
    });
  });
});

}  // namespace
}  // namespace txsync_test::scenarios
