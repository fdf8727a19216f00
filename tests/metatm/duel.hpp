// Stages one conflict, and tells who lost it.
#pragma once

#include "metatm/fixtures.hpp"

namespace txsync_test::machine {

struct side {
  std::size_t lines = 0;   // loaded before the conflict
  std::size_t wasted = 0;  // loaded in a first attempt, which then asks to restart
  bool writes = true;
  bool begins_first = false;  // for the asker; otherwise the holders do
  std::function<void(const work&)> around = [](const work& section) { section(); };
};

enum class loser { nobody, asker, holders, some_of_each };

// Each holder accesses one line and stays. Then the asker accesses it too.
inline loser duel(const any_lock& lock, const side& asker, const std::vector<side>& holders) {
  constexpr std::size_t lines_each = 12;
  lines data;
  flag asker_began;
  flag settled;
  std::atomic<std::size_t> inside = 0;
  std::atomic<std::size_t> holders_lost = 0;
  bool asker_lost = false;

  const auto work_and_access = [&](const side& own, std::size_t index) {
    if (own.wasted != 0 && first_attempt()) {
      data.load(1 + index * lines_each, own.wasted);
      xrestart();
    }
    data.load(1 + index * lines_each, own.lines);
    own.writes ? xstore(data[0], 1) : data.load(0, 1);
  };
  const auto has_lost = [] { return xinfo().status.reason == restart_reason::conflict; };
  const auto ask = [&] {
    if (has_lost()) {
      asker_lost = true;
      return;
    }
    asker_began.set();
    await([&] { return inside == holders.size(); });
    // A loser waits for the winner before its next attempt, so it must tell as it unwinds.
    struct teller {
      flag* told;
      ~teller() {
        if (told) told->set();
      }
    } at_exit{asker.wasted != 0 && first_attempt() ? nullptr : &settled};
    work_and_access(asker, holders.size());
  };
  const auto hold = [&](std::size_t index) {
    if (has_lost()) {
      ++holders_lost;
      return;
    }
    work_and_access(holders[index], index);
    ++inside;
    stay_until(settled, data[0]);
  };

  thread_group threads;
  threads.start([&] {
    if (!asker.begins_first) await([&] { return inside == holders.size(); });
    asker.around([&] { lock.atomically(ask); });
  });
  if (asker.begins_first) asker_began.wait();
  for (std::size_t index = 0; index < holders.size(); ++index) {
    threads.start(
        [&, index] { holders[index].around([&] { lock.atomically([&] { hold(index); }); }); });
  }
  threads.join();
  if (holders_lost == 0) return asker_lost ? loser::asker : loser::nobody;
  return holders_lost == holders.size() && !asker_lost ? loser::holders : loser::some_of_each;
}

inline loser duel(const any_lock& lock, const side& asker, const side& holder) {
  return duel(lock, asker, std::vector<side>(1, holder));
}

}  // namespace txsync_test::machine
