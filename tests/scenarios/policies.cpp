// Every policy keeps the promise, and os_prio keeps its own.
#include "scenarios/htm_only.hpp"
#include "scenarios/ledger.hpp"

namespace txsync_test::scenarios {
namespace {

namespace arbitration = txsync::arbitration;
namespace backoff = txsync::backoff;
namespace contention = txsync::contention;

template <class... Policies>
using htm_with = txsync::basic_cx_lock<txsync::backend::htm<Policies...>>;

template <bool Answer>
struct always {
  static bool wins(const contention::contender&, const contention::contender&) { return Answer; }
};

template <class... Policies>
void crowd(dice& roll) {
  ledger<htm_with<Policies...>> book;
  in_threads(3, roll, [&](std::size_t, dice& own) {
    const txsync::priority_scope scope(static_cast<int>(own.below(3)));
    book.add(way::section, any_pause(own));
    book.use_somehow(own);
  });
  book.settle();
}

const htm_only<crowd<contention::timestamp, backoff::linear>> by_age("policies/timestamp");
const htm_only<crowd<contention::karma, arbitration::favor_holders>> by_work("policies/karma");
const htm_only<crowd<contention::os_prio>> by_priority("policies/os_prio");
const htm_only<crowd<always<true>, backoff::none>> askers_win("policies/asker_always_wins");
const htm_only<crowd<always<false>, arbitration::favor_sections>> askers_lose(
    "policies/asker_always_loses");
const htm_only<crowd<txsync::capacity<1>, txsync::granularity<8>>> overflow("policies/capacity");

// One thread is the least urgent and then the most, so a late abort request would be an inversion
// too.
void no_inversion(dice& roll) {
  htm_with<contention::os_prio> lock;
  cell data;
  in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
    const auto add = [&](int priority, way in) {
      const txsync::priority_scope scope(priority);
      const pause stay = any_pause(own);
      int runs = 0;
      enter(lock, in, [&](auto& tx) {
        sim::expect(++runs == 1 || priority < 2, "the most urgent section never restarts");
        tx.store(data.value, tx.load(data.value) + 1);
        linger(stay);
        static_cast<void>(tx.load(data.value));
      });
    };
    if (index != 0) return add(1, any_writer(own));
    add(0, way::section);
    add(2, way::section);
  });
}

const htm_only<no_inversion> urgent("policies/no_inversion", {.weight = 4});

struct favor_readers {
  static bool wins(const contention::contender& asker, const contention::contender& holder) {
    return asker.writes != holder.writes ? holder.writes : asker.age_rank < holder.age_rank;
  }
};

// A policy is told the truth about a rival that is halfway into or out of a stripe.
void reader_always_wins(dice& roll) {
  htm_with<favor_readers, arbitration::favor_sections> lock;
  cell data;
  in_threads(2, roll, [&](std::size_t index, dice& /*own*/) {
    for (int round = 0; round < 3; ++round) {
      lock.atomically([&](auto& tx) {
        if (index == 0) return tx.store(data.value, round);
        sim::expect(tx.status().attempt == 1, "a favoured reader never restarts");
        static_cast<void>(tx.load(data.value));
      });
    }
  });
}

const htm_only<reader_always_wins> favoured("policies/favoured_reader", {.weight = 3});

}  // namespace
}  // namespace txsync_test::scenarios
