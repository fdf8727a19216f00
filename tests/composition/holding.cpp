// Sections under the thread's own hold, lock calls in a body, and irrevocable sections.
#include <array>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <type_traits>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::holding {
namespace {

static_assert(std::is_base_of_v<std::logic_error, txsync::usage_error>);

void store_and_fail(any_lock& lock, long& place) {
  lock.atomically([&](handle& tx) {
    tx.store(place, -1);
    throw failure{};
  });
}

TEST_CASE("a section under the thread's own lock runs in place and can roll back", "[holding]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  std::unique_lock held(lock);
  x.value = 1;
  lock.atomically([&](handle& tx) {
    tx.add(x.value, 1);
    if (tx.status().attempt == 1) tx.restart(0);
  });
  lock.exclusively([&](handle& tx) { tx.add(x.value, 1); });
  CHECK(fails([&] { store_and_fail(lock, x.value); }));
  CHECK(x.value == 3);
  CHECK(is_refused([&] { lock.atomically([](handle& tx) { tx.retry(); }); }, "retry"));
  CHECK_FALSE(lock.is_free());
  held.unlock();
  CHECK(lock.is_free());
}

TEST_CASE("a section under the thread's own lock_shared is read-only", "[holding]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x{1};
  std::shared_lock held(lock);
  CHECK(is_refused([&] { lock.write(x.value, 2); }, "lock_shared"));
  CHECK(is_refused([&] { lock.atomically([](handle& tx) { tx.become_exclusive(); }); },
                   "lock_shared"));
  CHECK(is_refused([&] { lock.atomically([](handle& tx) { tx.retry(); }); }, "retry"));
  CHECK_FALSE(lock.is_free());

  thread_group waiting_holder([&] {
    const std::lock_guard exclusive(lock);
    x.value = 3;
  });
  linger();
  CHECK(lock.read(x.value) == 1);
  held.unlock();
  waiting_holder.join();
  CHECK(x.value == 3);
}

struct lock_call {
  const char* name;
  bool (*acquire)(any_lock&);
  void (any_lock::*release)();
};

constexpr std::array<lock_call, 5> lock_calls{{
    {"lock", [](any_lock& lock) { return lock.lock(), true; }, &any_lock::unlock},
    {"try_lock", [](any_lock& lock) { return lock.try_lock(); }, &any_lock::unlock},
    {"try_lock_for", [](any_lock& lock) { return lock.try_lock_for(1s); }, &any_lock::unlock},
    {"lock_shared", [](any_lock& lock) { return lock.lock_shared(), true; },
     &any_lock::unlock_shared},
    {"try_lock_shared", [](any_lock& lock) { return lock.try_lock_shared(); },
     &any_lock::unlock_shared},
}};

TEST_CASE("an exception after a lock call commits only if the section is in that lock",
          "[holding]") {
  FOR_EACH_PAIR(lock, called, every_nest);
  for (const lock_call& call : lock_calls) {
    CAPTURE(call.name);
    cell x;
    int acquired = 0;
    bool free_after_release = false;
    CHECK(fails([&] {
      lock.atomically([&](handle& tx) {
        tx.add(x.value, 1);
        if (!call.acquire(called)) return;
        ++acquired;
        (called.*call.release)();
        free_after_release = called.is_free();
        throw failure{};
      });
    }));
    CHECK(acquired == 1);
    CHECK(x.value == (kind.one_lock ? 1 : 0));
    CHECK(free_after_release == !kind.one_lock);
    CHECK(lock.is_free());
  }
}

TEST_CASE("locked code in a body loses no update beside other sections", "[holding]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  run_together(3, [&](int index) {
    for (int round = 0; round < 100; ++round) {
      outer.atomically([&](handle& tx) {
        tx.add(x.value, 1);
        if (index == 0) return inner.atomically([&](handle& child) { child.add(y.value, 1); });
        if (index == 1) return inner.exclusively([&](handle&) { ++y.value; });
        const std::lock_guard held(inner);
        ++y.value;
      });
    }
  });
  CHECK(x.value == 300);
  CHECK(y.value == 300);
}

TEST_CASE("an exception commits every section that was made irrevocable", "[holding]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  const bool from_the_start = GENERATE(false, true);
  CAPTURE(from_the_start);
  cell x, y;
  int commits = 0;
  bool undone = false;
  const auto irrevocable = [&](handle& child) {
    child.add(y.value, 1);
    if (!from_the_start) child.become_exclusive();
    child.on_commit([&] { ++commits; });
    child.on_rollback([&](txsync::status) { undone = true; });
    throw failure{};
  };
  CHECK(fails([&] {
    outer.atomically([&](handle& tx) {
      tx.add(x.value, 1);
      tx.on_commit([&] { ++commits; });
      if (from_the_start) return inner.exclusively(irrevocable);
      inner.atomically(irrevocable);
    });
  }));
  CHECK(x.value == 1);
  CHECK(y.value == 1);
  CHECK(commits == 2);
  CHECK_FALSE(undone);
  CHECK(outer.is_free());
  CHECK(inner.is_free());
}

TEST_CASE("sections and branches begun after an irrevocable one roll back", "[holding]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  bool failed = false;
  outer.exclusively([&](handle& tx) {
    failed = fails([&] { store_and_fail(inner, y.value); });
    inner.atomically([&](handle& child) {
      child.add(y.value, 1);
      if (child.status().attempt == 1) child.restart(0);
    });
    tx.or_else(
        [&](handle& branch) {
          branch.store(x.value, -1);
          branch.retry();
        },
        [&](handle& branch) { branch.add(x.value, 1); });
  });
  CHECK(failed);
  CHECK(x.value == 1);
  CHECK(y.value == 1);
}

TEST_CASE("a retry or restart that would undo irrevocable work is refused", "[holding]") {
  FOR_EACH_LOCK(lock, every_kind);
  struct misuse {
    const char* cause;
    body attempt;
  };
  const auto retry = [](handle& tx) { tx.retry(); };
  const auto exclusive_retry = [](handle& tx) {
    tx.become_exclusive();
    tx.retry();
  };
  const std::array<misuse, 6> misuses{{
      {"retry", retry},
      {"retry", [](handle& tx) { tx.retry_for(patience); }},
      {"retry", [&](handle&) { lock.atomically(retry); }},
      {"retry", [&](handle& tx) { tx.or_else(retry, retry); }},
      {"retry", [&](handle& tx) { tx.or_else(exclusive_retry, [](handle&) {}); }},
      {"restart", [](handle& tx) { tx.restart(0); }},
  }};
  for (const misuse& each : misuses) {
    CAPTURE(&each - misuses.data());
    cell x;
    const auto section = [&](handle& tx) {
      tx.add(x.value, 1);
      tx.become_exclusive();
      each.attempt(tx);
    };
    CHECK(is_refused([&] { lock.atomically(section); }, each.cause));
    CHECK(is_refused([&] { lock.exclusively(section); }, each.cause));
    CHECK(x.value == 2);
    CHECK(lock.is_free());
  }
}

}  // namespace
}  // namespace txsync_test::composition::holding
