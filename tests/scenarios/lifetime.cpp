// When an object, or a lock, may be written plainly or deleted.
#include "scenarios/bodies.hpp"

namespace txsync_test::scenarios {
namespace {

const registration privatization(
    "lifetime/privatization", {.weight = 15}, with_store_first, []<class Lock>(dice& roll) {
      Lock lock;
      cell* const node = new cell;
      padded<cell*> link{node};
      int added = 0;
      int taken = 0;
      // The node goes to whoever unlinked it, or to somebody who only saw that it was unlinked.
      const std::size_t heir = roll.below(2);
      const auto dispose = [&] {
        taken = sim::read(node->value);
        sim::write(node->value, -1);
        sim::retire(node);
      };
      in_threads(3, roll, [&](std::size_t index, dice& own) {
        const pause stay = any_pause(own);
        if (index == 0) {
          linger(stay);
          enter(lock, any_writer(own),
                [&](auto& tx) { tx.store(link.value, static_cast<cell*>(nullptr)); });
          if (heir == 0) dispose();
          return;
        }
        const bool writes = own.below(2) == 0;
        bool linked = false;
        const auto body = [&](auto& tx) {
          cell* const found = tx.load(link.value);
          linked = found != nullptr;
          if (!linked) return;
          const int seen = tx.load(found->value);
          if (writes) tx.store(found->value, seen + 1);
          linger(stay);
          sim::expect(tx.load(found->value) >= 0, "nobody sees a private store");
        };
        for (;;) {
          enter(lock, writes ? any_writer(own) : any_reader(own), body);
          if (linked && writes) ++added;
          if (!linked || index != heir) break;
          linger(100us);
        }
        if (index == heir) dispose();
      });
      sim::expect(taken == added, "a private object has every committed store, and no other");
    });

template <class Lock>
struct counted {
  /// The lock's destructor runs at once, so that the checker sees any later step on its words.
  void dispose() {
    lock.reset();
    sim::retire(this);
  }

  cell users;
  std::optional<Lock> lock{std::in_place};
};

const registration last_user("lifetime/last_user_destroys", []<class Lock>(dice& roll) {
  const std::size_t users = 2 + roll.below(2);
  auto* const object = new counted<Lock>{{static_cast<int>(users)}};
  in_threads(users, roll, [&](std::size_t, dice& own) {
    if (own.below(2) == 0) {
      enter(*object->lock, any_holder(own),
            [&](auto& tx) { sim::expect(tx.load(object->users.value) > 0, "a user is counted"); });
    }
    const pause stay = any_pause(own);
    int left = 0;
    enter(*object->lock, any_writer(own), [&](auto& tx) {
      left = tx.load(object->users.value) - 1;
      tx.store(object->users.value, left);
      linger(stay);
    });
    if (left == 0) object->dispose();
  });
});

// The reader says from inside that it will not come again, so the writer is the last user.
const registration last_reader(
    "lifetime/destroyed_after_reader", {.weight = 5}, []<class Lock>(dice& roll) {
      auto* const object = new counted<Lock>;
      sim::atomic<bool> inside{false};
      in_threads(2, roll, [&](std::size_t index, dice& own) {
        if (index == 0) {
          const std::shared_lock held(*object->lock);
          inside.store(true, std::memory_order_release);
          linger(any_pause(own));
          sim::expect(sim::read(object->users.value) == 0, "a writer waits for a shared holder");
          return;
        }
        while (!inside.load(std::memory_order_acquire)) linger(5us);
        enter(*object->lock, any_writer(own), [&](auto& tx) { tx.store(object->users.value, 1); });
        object->dispose();
      });
    });

// A lock lives in an object that another lock protects, and goes with that object.
const registration inner_lock("lifetime/inner_lock", {.weight = 6}, []<class Lock>(dice& roll) {
  Lock outer;
  auto* const object = new counted<Lock>;
  padded<counted<Lock>*> link{object};
  in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    const pause stay = own.one_of({0us, 0us, 15us, 200us});
    if (index == 0) {
      linger(stay);
      enter(outer, any_writer(own), [&](auto& tx) { tx.store(link.value, decltype(object){}); });
      return object->dispose();
    }
    outer.atomically([&](auto& tx) {
      auto* const found = tx.load(link.value);
      if (!found) return;
      found->lock->atomically([&](auto& child) {
        child.store(found->users.value, child.load(found->users.value) + 1);
        linger(stay);
      });
    });
  });
});

// A child that loses lets go of the link, so it must let go of the lock behind the link as well.
const registration inner_restart(
    "lifetime/inner_lock_of_loser", {.weight = 6}, []<class Lock>(dice& roll) {
      Lock outer;
      auto* const object = new counted<Lock>;
      cell linked{1};
      cell contested;
      int visits = 0;
      int last_seen = 0;
      in_threads(3, roll, [&](std::size_t index, dice& own) {
        const pause stay = any_pause(own);
        if (index == 0) {
          section(outer, [&](auto& tx) {
            add(tx, contested);
            linger(stay);
            put(tx, linked, 0);
          });
          last_seen = sim::read(object->users.value);
          return object->dispose();
        }
        const std::size_t ending = own.below(4);
        bool asks_to_restart = ending == 0;
        bool visited = false;
        const auto visit = [&](auto& child) {
          visited = get(child, linked) != 0;
          if (!visited) return;
          section(*object->lock, [&](auto& inner) { add(inner, object->users); });
          linger(stay);
          add(child, contested);
          if (std::exchange(asks_to_restart, false)) child.restart();
          if (ending == 1) child.retry();  // sleeps on a lock that is about to go
        };
        section(outer, [&](auto&) { section(outer, visit); });
        if (visited) ++visits;
      });
      sim::expect(last_seen == visits, "a private object has every committed store, and no other");
    });

}  // namespace
}  // namespace txsync_test::scenarios
