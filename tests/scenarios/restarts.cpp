// Rolling back, becoming irrevocable, and how often a section may run.
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

struct refusal {};

template <class Work>
void expect_refusal(const Work& work) {
  bool refused = false;
  try {
    work();
  } catch (const refusal&) {
    refused = true;
  }
  sim::expect(refused, "an exception that leaves a body propagates");
}

const registration exceptions(
    "restarts/exceptions", {}, with_store_first, []<class Lock>(dice& roll) {
      Lock lock;
      cell count;
      int added = 0;
      const auto spoil = [&](auto& tx) {
        tx.store(count.value, -1);
        tx.store(count.value, -2);
        throw refusal{};
      };
      const auto look = [&](auto& tx) {
        const int seen = tx.load(count.value);
        sim::expect(seen >= 0, "nobody sees a store that is rolled back");
        return seen;
      };
      in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
        if (index == 0) {
          expect_refusal([&] { lock.atomically(spoil); });
        } else if (own.below(2) == 0) {
          lock.atomically([&](auto& tx) {
            tx.store(count.value, look(tx) + 1);
            expect_refusal([&] { lock.atomically(spoil); });
          });
          ++added;
        }
        enter(lock, any_reader(own), look);
      });
      sim::expect(sim::read(count.value) == added, "only the section that threw is rolled back");
    });

// Children lose conflicts on their own, and parents hold what the other's child wants.
const registration children("restarts/inner_sections", {.weight = 6}, []<class Lock>(dice& roll) {
  Lock lock;
  std::array<cell, 3> cells;
  std::array<int, 3> added{};
  in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    const std::size_t other = own.below(3);
    const pause stay = any_pause(own);
    lock.atomically([&](auto& tx) {
      tx.store(cells[index].value, tx.load(cells[index].value) + 1);
      lock.atomically([&](auto& child) {
        const int seen = child.load(cells[other].value);
        linger(stay);
        child.store(cells[other].value, seen + 1);
      });
    });
    ++added[index];
    ++added[other];
  });
  for (std::size_t index = 0; index < cells.size(); ++index) {
    sim::expect(sim::read(cells[index].value) == added[index], "a nest takes effect once");
  }
});

const registration irrevocable("restarts/become_exclusive", []<class Lock>(dice& roll) {
  Lock lock;
  cell logged;
  cell plain;
  int added = 0;
  in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    const pause stay = any_pause(own);
    if (index != 0 && own.below(2) == 0) {
      enter(lock, any_reader(own), [&](auto& tx) {
        const int seen = tx.load(plain.value);
        linger(stay);
        sim::expect(tx.load(logged.value) == seen, "an exclusive section is alone");
      });
      return;
    }
    const bool stores_first = own.below(2) == 0;
    const bool throws = own.below(2) == 0;
    int irrevocable_runs = 0;
    const auto body = [&](auto& tx) {
      const int seen = tx.load(logged.value);
      if (stores_first) tx.store(logged.value, seen + 1);
      tx.become_exclusive();
      sim::expect(++irrevocable_runs == 1, "an exclusive section does not restart");
      sim::write(plain.value, sim::read(plain.value) + 1);
      linger(stay);
      if (!stores_first) tx.store(logged.value, seen + 1);
      if (throws) throw refusal{};
    };
    throws ? expect_refusal([&] { lock.atomically(body); }) : lock.atomically(body);
    ++added;
  });
  sim::expect(sim::read(logged.value) == added && sim::read(plain.value) == added,
              "an exclusive section commits, even if it throws");
});

// The rival comes back during every attempt of the slow section, for as long as that runs.
const registration bound("restarts/attempt_bound", {.weight = 1}, []<class Lock>(dice& roll) {
  constexpr unsigned most_attempts = 32;
  Lock lock;
  std::array<cell, 3> cells;
  bool finished = false;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    unsigned attempts = 0;
    const auto count_attempt = [&] {
      sim::expect(++attempts <= most_attempts, "a section runs at most 32 times");
    };
    if (index == 0) {
      lock.atomically([&](auto& tx) {
        count_attempt();
        const int seen = tx.load(cells[0].value);
        linger(400us);
        sim::expect(tx.load(cells[1].value) == seen, "a slow section sees a consistent state");
      });
      finished = true;
      return;
    }
    const way in = any_writer(own);
    for (int round = 1; !finished && round < 200; ++round) {
      attempts = 0;
      enter(lock, in, [&](auto& tx) {
        count_attempt();
        for (std::size_t at = cells.size(); at-- > 0;) tx.store(cells[at].value, round);
      });
      linger(200us);
    }
  });
});

}  // namespace
}  // namespace txsync_test::scenarios
