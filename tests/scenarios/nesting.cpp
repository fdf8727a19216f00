// Sections inside sections: on one lock, across backends, and with handlers.
#include <memory>

#include "scenarios/bodies.hpp"

namespace txsync_test::scenarios {
namespace {

/// Parents keep to their own data and children collide, so that a child can restart alone.
template <class Lock>
void collide_in_children(dice& roll, bool one_becomes_exclusive) {
  Lock lock;
  std::array<cell, 3> own_cells;
  std::array<cell, 2> common;
  const std::size_t count = 2 + roll.below(2);
  in_threads(count, roll, [&](std::size_t index, dice& own) {
    const pause stay = any_pause(own);
    const std::size_t first = own.below(2);
    const bool refuses_a_child = own.below(4) == 0;
    bool asks_to_restart = own.below(3) == 0;
    cell& mine = own_cells[index];
    section(lock, [&](auto& tx) {
      sim::expect(tx.status().reason != txsync::restart_reason::requested,
                  "a child's restart() spares its parent");
      sim::expect(add(tx, mine) == 0, "a parent's restart undoes its children too");
      if (refuses_a_child) refused_section(lock, [&](auto& child) { add(child, common[first]); });
      unsigned runs = 0;
      section(lock, [&](auto& child) {
        sim::expect(child.status().attempt == ++runs, "a child counts its own attempts");
        sim::expect(add(child, mine) == 1, "a child's restart undoes the child, and no more");
        const int seen = add(child, common[first]);
        linger(stay);
        if (std::exchange(asks_to_restart, false)) child.restart();
        if (one_becomes_exclusive && index == 0) child.become_exclusive();
        sim::expect(add(child, common[1 - first]) == seen, "a child sees no half of an update");
      });
    });
    sim::expect(sim::read(mine.value) == 2, "parent and child took effect once");
  });
  for (const cell& each : common) {
    sim::expect(sim::read(each.value) == static_cast<int>(count), "every child took effect once");
  }
}

const registration partial_restart("nesting/partial_restart", {.weight = 6},
                                   []<class Lock>(dice& roll) {
                                     collide_in_children<Lock>(roll, false);
                                   });

// The loser waits for the winner, who waits for the loser's parent and may not evict it.
const registration patient_owner("nesting/loser_beside_exclusive", {.weight = 6},
                                 []<std::same_as<txsync::htm_lock> Lock>(dice& roll) {
                                   using backend =
                                       txsync::backend::htm<txsync::arbitration::favor_sections>;
                                   collide_in_children<txsync::basic_cx_lock<backend>>(roll, true);
                                 });

/// A counter under a lock of any backend.
struct station {
  virtual ~station() = default;
  /// Counts here and, from inside that section, at each of `rest`, which ends with null.
  virtual void count(station* const* rest, pause stay, std::optional<int> expected) = 0;
  cell visits;
};

template <class Lock>
struct station_under final : station {
  void count(station* const* rest, pause stay, std::optional<int> expected) override {
    section(lock, [&](auto& tx) {
      const int seen = get(tx, visits);
      sim::expect(seen == expected.value_or(seen), "a nest is one atomic step");
      // Every other visit stores late, so that a reader also has to upgrade with locks in hand.
      if (seen % 2 == 0) put(tx, visits, seen + 1);
      linger(stay);
      if (*rest) (*rest)->count(rest + 1, stay, seen);
      if (seen % 2 != 0) put(tx, visits, seen + 1);
    });
  }
  Lock lock;
};

std::unique_ptr<station> any_station(dice& roll) {
  const std::size_t kind = roll.below(3);
  if (kind == 0) return std::make_unique<station_under<txsync::htm_lock>>();
  if (kind == 1) return std::make_unique<station_under<txsync::tml_lock>>();
  return std::make_unique<station_under<txsync::mutex_lock>>();
}

const registration cycle("nesting/three_lock_cycle", {.weight = 4}, []<class Lock>(dice& roll) {
  const std::array<std::unique_ptr<station>, 3> ring{std::make_unique<station_under<Lock>>(),
                                                     any_station(roll), any_station(roll)};
  in_threads(3, roll, [&](std::size_t index, dice& own) {
    const std::size_t step = own.one_of({1U, 1U, 1U, 2U});
    const std::array<station*, 3> rest{ring[(index + step) % 3].get(),
                                       ring[(index + 2 * step) % 3].get(), nullptr};
    ring[index]->count(rest.data(), any_pause(own), std::nullopt);
  });
  for (const auto& each : ring) {
    sim::expect(sim::read(each->visits.value) == 3, "every nest took effect once");
  }
});

// Rolling back does not free the holder's shared lock, so the other nest has to give way.
const registration shared_holder(
    "nesting/against_shared_holder", {.weight = 4}, with_store_first, []<class Lock>(dice& roll) {
      Lock shared;
      Lock other;
      cell writes;  // under `shared`
      cell copy;    // these two under `other`
      cell reads;
      const std::size_t count = 2 + roll.below(2);
      in_threads(count, roll, [&](std::size_t index, dice& own) {
        const pause stay = any_pause(own);
        if (index == 0) {
          const std::shared_lock held(shared);
          return section(shared, [&](auto& tx) {
            const int seen = get(tx, writes);
            linger(stay);
            section(other, [&](auto& child) {
              sim::expect(get(child, copy) == seen, "a shared holder sees no half of a nest");
              add(child, reads);
            });
          });
        }
        const bool same_order = own.below(2) == 0;
        const bool stores_first = own.below(2) == 0;
        section(same_order ? shared : other, [&](auto& tx) {
          cell& outer = same_order ? writes : copy;
          if (stores_first) add(tx, outer);
          linger(stay);
          section(same_order ? other : shared,
                  [&](auto& child) { add(child, same_order ? copy : writes); });
          if (!stores_first) add(tx, outer);
        });
      });
      const int writers = static_cast<int>(count) - 1;
      sim::expect(sim::read(writes.value) == writers && sim::read(copy.value) == writers &&
                      sim::read(reads.value) == 1,
                  "every nest took effect once");
    });

/// What became of the handlers that the attempts of one section registered.
struct tally {
  void enlist(txsync::transaction auto& tx) {
    tx.on_rollback([this] { note(rolled_back); });
    tx.on_commit([this] { note(committed); });
    ++attempts;
    tx.on_validate([this] { ++validated; });
  }

  static void note(int& outcome) {
    sim::expect(!txsync::in_section(), "a handler waits for the outermost attempt to end");
    ++outcome;
  }

  void expect_commits(int commits) const {
    sim::expect(committed == commits && validated == commits, "a commit runs its handlers once");
    sim::expect(rolled_back == attempts - commits, "a rollback runs its handlers once");
  }

  int attempts = 0;
  int validated = 0;
  int committed = 0;
  int rolled_back = 0;
};

const registration handlers("nesting/handlers", {.weight = 4}, []<class Lock>(dice& roll) {
  Lock lock;
  cell total;
  cell tickets;
  int open_commits = 0;
  const std::size_t count = 2 + roll.below(2);
  in_threads(count, roll, [&](std::size_t index, dice& own) {
    const pause stay = any_pause(own);
    const bool goes_last = index == 0 && own.below(2) == 0;
    const std::size_t who_restarts = own.below(3);  // the parent, the closed child, or neither
    tally parent;
    tally closed;
    tally refused;
    tally open;
    int drawn = 0;
    const auto draw = [&](auto& child) {
      open.enlist(child);
      add(child, tickets);
    };
    section(lock, [&](auto& tx) {
      parent.enlist(tx);
      refused_section(lock, [&](auto& child) { refused.enlist(child); });
      section(lock, [&](auto& child) {
        closed.enlist(child);
        const int earlier = add(child, total);
        if (goes_last && earlier + 1 != static_cast<int>(count)) child.retry();
        child.open_nested(body_ref<Lock>(draw));
        if (++drawn == 1 && who_restarts < 2) (who_restarts == 0 ? tx : child).restart();
        linger(stay);
        sim::expect(get(child, total) == earlier + 1, "an open child leaves its parent's stores");
      });
    });
    parent.expect_commits(1);
    closed.expect_commits(1);
    refused.expect_commits(0);
    open.expect_commits(drawn);
    open_commits += drawn;
  });
  sim::expect(sim::read(tickets.value) == open_commits, "an open child outlasts its parent");
});

}  // namespace
}  // namespace txsync_test::scenarios
