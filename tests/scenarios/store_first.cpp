// A writer that stores while readers are still inside: order::store_first.
#include "scenarios/bodies.hpp"

namespace txsync_test::scenarios {
namespace {

template <class Lock>
concept stores_first = std::same_as<Lock, store_first_lock>;

using handle = store_first_lock::transaction;

/// Too wide for an atomic access.
struct two_words {
  long first = 0;
  long second = 0;
};

/// Three places that every commit leaves equal.
struct triple {
  store_first_lock lock;
  cell first;
  cell second;
  padded<two_words> third;

  void advance(handle& tx, pause stay) {
    const int next = add(tx, first) + 1;
    linger(stay);
    put(tx, second, next);
    tx.store(third.value, two_words{next, next});
  }

  void audit(pause stay) {
    section(lock, [&](handle& tx) {
      const int before = get(tx, first);
      linger(stay);
      const auto [one, other] = tx.load(second.value, first.value);
      sim::expect(one == before && other == before, "every attempt sees a consistent state");
    });
  }
};

// The writer unlinks a node, and a third thread that sees it gone deletes it at once.
const registration third_thread(
    "store_first/third_thread_deletes", {}, with_store_first, []<stores_first Lock>(dice& roll) {
      Lock lock;
      cell* const node = new cell;
      cell unlinked;
      in_threads(3, roll, [&](std::size_t index, dice& own) {
        const pause stay = any_pause(own);
        if (index == 0) return section(lock, [&](handle& tx) { put(tx, unlinked, 1); });
        if (index == 1) {
          return section(lock, [&](handle& tx) {
            if (get(tx, unlinked) != 0) return;
            linger(stay);
            sim::expect(get(tx, *node) == 0, "nobody sees a private store");
          });
        }
        for (;; linger(30us)) {
          int gone = 0;
          section(lock, [&](handle& tx) { gone = get(tx, unlinked); });
          if (gone != 0) break;
        }
        sim::write(node->value, -1);
        sim::retire(node);
      });
    });

const registration viewer(
    "store_first/viewer_beside_writer", {.weight = 20}, with_store_first,
    []<stores_first Lock>(dice& roll) {
      triple data;
      in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
        const pause stay = any_pause(own);
        if (index == 0) return section(data.lock, [&](handle& tx) { data.advance(tx, stay); });
        if (index == 2) return data.audit(stay);
        const pause before_view = any_pause(own);
        section(data.lock, [&](handle& tx) {
          const int before = get(tx, data.second);
          linger(before_view);
          const int& viewed = tx.view(data.first.value);
          linger(stay);
          sim::expect(sim::read(viewed) == before, "a viewed place does not change");
          sim::expect(tx.load(data.third.value).second == before, "a wide load is consistent");
        });
      });
    });

// A rollback writes plainly, and so does whatever else the writer may go on to do.
const registration plain_writes(
    "store_first/plain_writes", {.weight = 30}, with_store_first,
    []<stores_first Lock>(dice& roll) {
      enum class next_step { exception, jump, wide_store, exclusive, child };
      triple data;
      const next_step next =
          roll.one_of({next_step::exception, next_step::jump, next_step::wide_store,
                       next_step::exclusive, next_step::child});
      const auto write = [&](handle& tx) {
        if (next == next_step::jump && tx.status().code == 1) return;
        const int before = add(tx, data.first);
        if (next == next_step::exception) throw scenarios::refusal{};
        if (next == next_step::jump) tx.restart(1);
        if (next == next_step::wide_store) return tx.store(data.first, cell{before});
        if (next == next_step::child) {
          refused_section(data.lock, [&](handle& child) { put(child, data.second, -1); });
          return put(tx, data.first, before);
        }
        tx.become_exclusive();
        sim::write(data.first.value, before);
      };
      in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
        if (index != 0) return data.audit(any_pause(own));
        if (next == next_step::jump) return data.lock.atomically(txsync::no_unwind, write);
        next == next_step::exception ? refused_section(data.lock, write)
                                     : section(data.lock, write);
      });
      data.audit(0us);
    });

// Readers are serialized before the writer, so they must not see what it does under another lock.
const registration escapes(
    "store_first/effects_outside", {}, with_store_first, []<stores_first Lock>(dice& roll) {
      Lock lock, other;
      cell inside, outside;
      const bool suspends = roll.below(2) == 0;
      const auto publish = [&] { section(other, [&](handle& tx) { put(tx, outside, 1); }); };
      in_threads(2, roll, [&](std::size_t index, dice& own) {
        const pause stay = any_pause(own);
        section(lock, [&](handle& tx) {
          if (index == 0) {
            put(tx, inside, 1);
            return suspends ? tx.suspend(publish) : publish();
          }
          const int before = get(tx, inside);
          linger(stay);
          int after = 0;
          const auto look = [&] { section(other, [&](handle& in) { after = get(in, outside); }); };
          suspends ? tx.suspend(look) : look();
          sim::expect(after <= before, "whoever sees the later store sees the earlier one");
        });
      });
    });

}  // namespace
}  // namespace txsync_test::scenarios
