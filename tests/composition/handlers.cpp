// on_validate, on_commit and on_rollback, and what happens when they throw.
#include <atomic>
#include <exception>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <system_error>
#include <type_traits>
#include <vector>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/rival.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::handlers {
namespace {

using txsync::restart_reason;

static_assert(std::is_base_of_v<std::system_error, txsync::late_error>);

// The names of the handlers that ran, in order.
struct journal {
  void enlist(handle& tx, char name) {
    tx.on_validate([this, name] { validated += name; });
    tx.on_commit([this, name] { committed += name; });
    tx.on_rollback([this, name](txsync::status) { undone += name; });
  }

  std::string validated;
  std::string committed;
  std::string undone;
};

TEST_CASE("a closed child's handlers join its parent's", "[handlers]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  journal log;
  bool ran_early = false;
  const auto run = [&](bool abandon) {
    log = {};
    outer.atomically([&](handle& tx) {
      log.enlist(tx, 'a');
      inner.atomically([&](handle& child) { log.enlist(child, 'b'); });
      log.enlist(tx, 'c');
      ran_early |= !log.validated.empty() || !log.committed.empty();
      if (abandon) throw failure{};
    });
  };
  run(false);
  CHECK(log.validated == "abc");
  CHECK(log.committed == "abc");
  CHECK(log.undone.empty());
  CHECK(fails([&] { run(true); }));
  CHECK(log.validated.empty());
  CHECK(log.committed.empty());
  CHECK(log.undone == "cba");
  CHECK_FALSE(ran_early);
}

TEST_CASE("an undone child's rollback handlers run when the outermost attempt ends", "[handlers]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  journal log;
  bool ran_early = true;
  outer.atomically([&](handle& tx) {
    log.enlist(tx, 'a');
    try {
      inner.atomically([&](handle& child) {
        log.enlist(child, 'b');
        log.enlist(child, 'c');
        throw failure{};
      });
    } catch (const failure&) {
      ran_early = !log.undone.empty();
    }
  });
  CHECK_FALSE(ran_early);
  CHECK(log.validated == "a");
  CHECK(log.committed == "a");
  CHECK(log.undone == "cb");
}

TEST_CASE("a rollback handler runs after each rollback and is told why", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  std::vector<txsync::status> seen;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.on_rollback([&](txsync::status status) { seen.push_back(status); });
      tx.load(x.value);
      if (seen.empty()) tx.restart(5);
      if (seen.size() == 1) tx.retry_for(50ms);
      throw failure{};
    });
  }));
  REQUIRE(seen.size() == 3);
  CHECK(seen[0].reason == restart_reason::requested);
  CHECK(seen[0].code == 5);
  CHECK(seen[1].reason == restart_reason::retry);
  CHECK(seen[2].reason == restart_reason::exception);
}

TEST_CASE("a rollback handler can tell a conflict", "[handlers]") {
  FOR_EACH_LOCK(lock, overlapping_readers);
  rival other(lock);
  std::vector<restart_reason> reasons;
  lock.atomically([&](handle& tx) {
    tx.on_rollback([&](txsync::status status) { reasons.push_back(status.reason); });
    other.lose(tx);
  });
  REQUIRE_FALSE(reasons.empty());
  CHECK(reasons.front() == restart_reason::conflict);
}

TEST_CASE("handlers run outside the section and may start their own", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  journal log;
  int outside = 0;
  const auto follow_up = [&](char name) {
    if (!txsync::in_section() && lock.is_free()) ++outside;
    lock.atomically([&](handle& tx) {
      tx.add(x.value, 10);
      log.enlist(tx, name);
    });
  };
  unsigned attempt = 0;
  lock.atomically([&](handle& tx) {
    tx.add(x.value, 1);
    log.enlist(tx, 'a');
    tx.on_rollback([&](txsync::status) { follow_up('r'); });
    tx.on_commit([&] { follow_up('c'); });
    log.enlist(tx, 'b');
    attempt = tx.status().attempt;
    if (attempt == 1) tx.restart(0);
  });
  CHECK(attempt == 2);
  CHECK(outside == 2);
  CHECK(x.value == 21);
  CHECK(log.committed == "racb");
  CHECK(log.undone == "ba");
}

TEST_CASE("handlers run under the locks that the caller holds", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  const std::lock_guard held(lock);
  lock.atomically(
      [&](handle& tx) { tx.on_commit([&] { lock.write(x.value, lock.is_free() ? 1 : 2); }); });
  CHECK(x.value == 2);
}

struct late_report {
  bool committed = false;
  long nested_value = 0;
};

late_report late_error_of(any_lock& lock, const body& section) {
  late_report report;
  try {
    lock.atomically(section);
    FAIL("no late_error was thrown");
  } catch (const txsync::late_error& error) {
    report.committed = error.committed();
    try {
      std::rethrow_if_nested(error);
    } catch (const failure& cause) {
      report.nested_value = cause.value;
    }
  }
  return report;
}

TEST_CASE("a commit handler that throws stops no other and gives late_error", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  journal log;
  const late_report report = late_error_of(lock, [&](handle& tx) {
    tx.store(x.value, 1);
    log.enlist(tx, 'a');
    tx.on_commit([] { throw failure{7}; });
    log.enlist(tx, 'c');
  });
  CHECK(report.committed);
  CHECK(report.nested_value == 7);
  CHECK(lock.read(x.value) == 1);
  CHECK(log.committed == "ac");
  CHECK(log.undone.empty());
}

TEST_CASE("a rollback handler that throws stops no other and gives late_error", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  journal log;
  const late_report report = late_error_of(lock, [&](handle& tx) {
    tx.store(x.value, 1);
    log.enlist(tx, 'a');
    tx.on_rollback([](txsync::status) { throw failure{7}; });
    log.enlist(tx, 'c');
    if (tx.status().attempt == 1) tx.restart(0);
  });
  CHECK(report.nested_value == 7);
  CHECK(lock.read(x.value) == (report.committed ? 1 : 0));
  CHECK(log.undone == "ca");
}

TEST_CASE("a body's exception outranks a handler's", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  journal log;
  const auto section = [&](handle& tx) {
    log.enlist(tx, 'a');
    tx.on_commit([] { throw std::exception(); });
    tx.on_rollback([](txsync::status) { throw std::exception(); });
    log.enlist(tx, 'c');
    throw failure{};
  };
  CHECK(fails([&] { lock.atomically(section); }));
  CHECK(log.undone == "ca");
  CHECK(fails([&] { lock.exclusively(section); }));
  CHECK(log.committed == "ac");
  CHECK_NOTHROW(lock.atomically([](handle&) {}));
}

TEST_CASE("a throw from on_validate rolls the whole nest back", "[handlers]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  journal log;
  CHECK(fails([&] {
    outer.atomically([&](handle& tx) {
      log.enlist(tx, 'a');
      inner.atomically([&](handle& child) {
        child.store(y.value, 1);
        child.on_validate([] { throw failure{}; });
      });
      tx.store(x.value, 1);
    });
  }));
  CHECK(outer.read(x.value) == 0);
  CHECK(inner.read(y.value) == 0);
  CHECK(log.committed.empty());
  CHECK(log.undone == "a");
}

TEST_CASE("on_validate runs as a writer even if nothing was stored", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  bool shared = true;
  lock.atomically([&](handle& tx) {
    tx.on_validate([&] {
      shared =
          on_another_thread([&] { return std::shared_lock(lock, std::try_to_lock).owns_lock(); });
    });
  });
  CHECK_FALSE(shared);
}

TEST_CASE("on_validate runs once a commit, in commit order", "[handlers]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  long validated = 0;
  std::atomic<long> out_of_order = 0;
  std::atomic<long> unsettled = 0;
  run_together(3, [&](int) {
    for (int round = 0; round < 500; ++round) {
      lock.atomically([&](handle& tx) {
        tx.on_rollback([&](txsync::status) { --unsettled; });
        ++unsettled;
        tx.on_commit([&] { --unsettled; });
        const long seen = tx.load(x.value);
        tx.on_validate([&, seen] {
          if (validated++ != seen) ++out_of_order;
        });
        tx.store(x.value, seen + 1);
      });
    }
  });
  CHECK(validated == 1500);
  CHECK(out_of_order == 0);
  CHECK(unsettled == 0);
}

}  // namespace
}  // namespace txsync_test::composition::handlers
