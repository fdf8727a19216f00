// change(), exchange() and the check calls.
#include <algorithm>
#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <numeric>
#include <optional>
#include <set>
#include <shared_mutex>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::changes {
namespace {

// Runs `work` in a section that an exception then leaves.
void roll_back(any_lock& lock, const body& work) {
  REQUIRE(fails([&] {
    lock.atomically([&work](handle& tx) {
      work(tx);
      throw failure{};
    });
  }));
}

TEST_CASE("a change stays after a commit, and is undone in reverse order by every rollback") {
  FOR_EACH_LOCK(lock, every_kind);
  numbers all{1};
  long seen_by_undo = 0;
  cell stored;
  lock.atomically([&](handle& tx) { tx.push(all, 2); });
  CHECK(all == numbers{1, 2});

  const body several = [&](handle& tx) {
    tx.store(stored.value, 1);
    tx.push(all, 3);
    tx.change(
        all, [](numbers& place) { std::ranges::reverse(place); },
        [&](numbers& place) { std::ranges::reverse(place), seen_by_undo = stored.value; });
    tx.store(stored.value, 2);
    tx.push(all, 4);
  };
  roll_back(lock, several);
  CHECK(all == numbers{1, 2});
  CHECK(seen_by_undo == 1);

  bool first = true;
  lock.atomically([&](handle& tx) {
    several(tx);
    if (std::exchange(first, false)) tx.restart(0);
  });
  CHECK(all == numbers{3, 2, 1, 4});
}

TEST_CASE("a child's or a branch's change is undone before its parent goes on") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  numbers all;
  long size_in_parent = 0;
  outer.atomically([&](handle& /*tx*/) {
    inner.atomically([&](handle& tx) {
      tx.push(all, 1);
      static_cast<void>(fails(
          [&] { inner.atomically([&](handle& child) { child.push(all, 2), throw failure{}; }); }));
      tx.or_else([&](handle& branch) { branch.push(all, 3), branch.check(false); },
                 [&](handle& branch) { size_in_parent = std::ssize(branch.view(all)); });
    });
  });
  CHECK(size_in_parent == 1);
  CHECK(all == numbers{1});
}

TEST_CASE("an open child's change, and an exclusive section's, outlast an exception") {
  FOR_EACH_LOCK(lock, every_kind);
  numbers all;
  roll_back(lock, [&](handle& tx) { tx.open_nested([&](handle& child) { child.push(all, 1); }); });
  roll_back(lock, [&](handle& tx) { tx.push(all, 2), tx.become_exclusive(), tx.push(all, 3); });
  CHECK(all == numbers{1, 2, 3});
}

TEST_CASE("a change under a lock that the body has taken makes the section exclusive") {
  FOR_EACH_PAIR(own, other, every_pair);
  numbers all;
  roll_back(own, [&](handle& tx) { other.lock(), tx.push(all, 1), other.unlock(); });
  CHECK(all == numbers{1});
  roll_back(own, [&](handle& tx) { other.lock(), other.unlock(), tx.push(all, 2); });
  CHECK(all == numbers{1});
}

TEST_CASE("an act that throws is not undone, and its section goes on") {
  FOR_EACH_LOCK(lock, every_kind);
  numbers all;
  int undos = 0;
  roll_back(lock, [&](handle& tx) {
    static_cast<void>(fails([&] {
      tx.change(
          all, [](numbers&) { throw failure{}; }, [&](numbers&) { ++undos; });
    }));
    tx.push(all, 1);
  });
  CHECK(undos == 0);
  CHECK(all.empty());
}

TEST_CASE("an act that uses the handle or the section's lock is refused") {
  FOR_EACH_LOCK(lock, every_kind);
  numbers all;
  const auto refuses = [&](const body& misuse) {
    return is_refused(
        [&] {
          lock.atomically([&](handle& tx) {
            tx.change(
                all, [&](numbers&) { misuse(tx); }, [](numbers&) {});
          });
        },
        "change()'s act");
  };
  CHECK(refuses([](handle& tx) { tx.retry(); }));
  CHECK(refuses([](handle& tx) { tx.become_exclusive(); }));
  CHECK(refuses([](handle& tx) { tx.on_commit([] {}); }));
  CHECK(refuses([&](handle&) { lock.lock(); }));
  CHECK(refuses([&](handle&) { lock.atomically([](handle&) {}); }));
  CHECK(lock.is_free());

  const std::shared_lock held(lock);
  CHECK(is_refused([&] { lock.atomically([&](handle& tx) { tx.push(all, 1); }); }, "shared"));
  CHECK(all.empty());
}

TEST_CASE("a change and an exchange wake a section that checks") {
  FOR_EACH_LOCK(lock, every_kind);
  numbers all;
  cell turn;
  thread_group sleeper([&] {
    lock.atomically([&](handle& tx) { tx.check(!tx.view(all).empty()), tx.store(turn.value, 1); });
    lock.atomically([&](handle& tx) { tx.check(tx.load(turn.value) == 2); });
  });
  linger();
  cell unrelated;
  lock.write(unrelated.value, 1);  // from here on the sleeper watches only what it loaded
  linger();
  lock.atomically([&](handle& tx) { tx.push(all, 1); });
  long old = 0;
  lock.atomically([&](handle& tx) {
    tx.check(tx.load(turn.value) != 0);
    old = tx.exchange(turn.value, 2);
  });
  sleeper.join();
  roll_back(lock, [&](handle& tx) { tx.exchange(turn.value, 3); });
  CHECK(old == 1);
  CHECK(turn.value == 2);
}

TEST_CASE("a timed check is true if its condition holds in time, and false only afterwards") {
  FOR_EACH_LOCK(lock, every_kind);
  using clock = std::chrono::steady_clock;
  cell ready;
  bool held = true;
  const auto start = clock::now();
  lock.atomically([&](handle& tx) { held = tx.check_for(tx.load(ready.value) != 0, 2ms); });
  CHECK(!held);
  CHECK(clock::now() - start >= 2ms);
  lock.atomically([&](handle& tx) { held = tx.check_until(false, start + 5ms); });
  CHECK(!held);
  CHECK(clock::now() - start >= 5ms);
  lock.atomically(
      [&](handle& tx) { held = tx.check_until(true, start) && tx.check_for(true, 0ms); });
  CHECK(held);

  const thread_group setter([&] { linger(), lock.write(ready.value, 1); });
  lock.atomically([&](handle& tx) { held = tx.check_for(tx.load(ready.value) != 0, patience); });
  CHECK(held);
}

TEST_CASE("no section or holder sees a change that is half made, or later undone") {
  FOR_EACH_LOCK(lock, every_kind);
  numbers all;
  std::atomic<long> torn = 0;
  const auto audit = [&](const numbers& seen) {
    if (seen.size() % 2 != 0 || std::accumulate(seen.begin(), seen.end(), 0L) != 0) ++torn;
  };
  hammer(4, [&](int index) {
    if (index == 0) return lock.atomically([&](handle& tx) { audit(tx.view(all)); });
    if (index == 1) {
      const std::lock_guard held(lock);
      return audit(all), numbers().swap(all);
    }
    lock.atomically([&](handle& tx) {
      tx.push(all, index);
      if (tx.status().attempt == 1 && index == 2) tx.restart(0);
      tx.push(all, -index);
    });
  });
  CHECK(torn == 0);
}

// The rest is about types, which one lock is enough for.
using transaction = txsync::htm_lock::transaction;

void run(const std::function<void(transaction&)>& work, bool commits) {
  static txsync::htm_lock lock;
  const bool failed = fails([&] {
    lock.atomically([&](transaction& tx) {
      work(tx);
      if (!commits) throw failure{};
    });
  });
  REQUIRE(failed != commits);
}

struct never_copied {
  never_copied() = default;
  never_copied(const never_copied& /*other*/) { throw failure{}; }
};

TEST_CASE("change returns what act returns, as it is") {
  txsync::var<std::list<int>> list;
  const auto pop = [](auto& all) { all.pop_back(); };
  bool right = false;
  run(
      [&](transaction& tx) {
        int& added = tx.change(
            list, [](auto& all) -> int& { return all.emplace_back(7); }, pop);
        const std::unique_ptr<int> owned = tx.change(
            list, [](auto& all) { return std::make_unique<int>(all.emplace_back(8)); }, pop);
        right = &added == &tx.view(list).front() && *owned == 8;
      },
      true);
  CHECK(right);
  CHECK(list.unshared() == std::list<int>{7, 8});

  run(
      [&](transaction& tx) {
        tx.change(
            list, [](auto& all) { return all.push_back(9), never_copied(); }, pop);
      },
      true);
}

TEST_CASE("what act returns is kept for undo until the outermost attempt has ended") {
  const bool commits = GENERATE(false, true);
  std::atomic<int> live = 0;
  std::map<int, tracked> entries;
  const tracked* const entry = &entries.try_emplace(1, live).first->second;
  bool kept = false;
  run(
      [&](transaction& tx) {
        tx.or_else([&](transaction& branch) {
          const auto& node = branch.change(
              entries, [](auto& all) { return all.extract(1); },
              [](auto& all, auto& extracted) { all.insert(std::move(extracted)); });
          kept = &node.mapped() == entry;
        });
        kept = kept && live == 1 && tx.view(entries).empty();
      },
      commits);
  CHECK(kept);
  CHECK(live == (commits ? 0 : 1));
  if (!commits) CHECK(&entries.at(1) == entry);
}

TEST_CASE("a kept result may be a reference, or impossible to move") {
  std::pair<int, int> place{1, 2};
  run(
      [&](transaction& tx) {
        tx.change(
            place, [](auto& both) -> int& { return ++both.first; },
            [](auto&, int& raised) { --raised; });
        tx.change(
            place, [](auto& both) { return std::atomic<int>(std::exchange(both.second, 9)); },
            [](auto& both, std::atomic<int>& old) { both.second = old; });
      },
      false);
  CHECK(place == std::pair(1, 2));
}

TEST_CASE("a change to a local is undone only while its frame lives") {
  int undos = 0;
  bool restored = false;
  const auto insert = [&](transaction& tx, std::set<int>& place) {
    tx.change(
        place, [](auto& all) { all.insert(1); }, [&undos](auto& all) { all.erase(1), ++undos; });
  };
  run(
      [&](transaction& tx) {
        undos = 0;
        std::set<int> local;
        tx.or_else([&](transaction& branch) { insert(branch, local), branch.retry(); },
                   [&](transaction&) { restored = local.empty(); });
        insert(tx, local);
      },
      false);
  CHECK(restored);
  CHECK(undos == 1);
}

TEST_CASE("exchange copies a value of class type, and check takes whatever has a truth value") {
  txsync::var<std::string> text("a text that is too long to lie in the string");
  std::string old;
  run([&](transaction& tx) { old = tx.exchange(text, "other"); }, false);
  CHECK(old == text.unshared());
  run([&](transaction& tx) { old = tx.exchange(text, tx.view(text).substr(0, 6)); }, true);
  CHECK(old.size() > 6);
  CHECK(text.unshared() == "a text");

  std::vector<bool> answers;
  run(
      [&](transaction& tx) {
        tx.check(&old);
        answers = {tx.check_for(std::optional(0), 0s), tx.check_for(std::optional<int>(), 0s),
                   tx.check_for([] { return true; }, 0s), tx.check_for([] { return false; }, 0s)};
      },
      true);
  CHECK(answers == std::vector<bool>{true, false, true, false});
}

}  // namespace
}  // namespace txsync_test::composition::changes
