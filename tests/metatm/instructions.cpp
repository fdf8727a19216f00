// The instructions that one transaction uses, what it can learn, and strong isolation.
#include <cstring>

#include "metatm/fixtures.hpp"
#include "support/tracked.hpp"

namespace txsync_test::machine::instructions {
namespace {

struct trail {
  std::vector<txsync::status> begun;
  unsigned restart_line = 0;
};

[[gnu::noinline]] void restart_once(trail& seen, long& place) {
  const txsync::status status = xbegin();
  seen.begun.push_back(status);
  add_one(place);
  seen.restart_line = __LINE__ + 1;
  if (status.attempt == 1) xrestart(42);
  xend();
}

TEST_CASE("xbegin tells why and where the last attempt ended", "[instructions]") {
  trail seen;
  long place = 0;
  restart_once(seen, place);
  REQUIRE(seen.begun.size() == 2);
  CHECK(seen.begun[0].reason == restart_reason::none);
  CHECK(seen.begun[1].attempt == 2);
  CHECK(seen.begun[1].reason == restart_reason::requested);
  CHECK(seen.begun[1].code == 42);
  CHECK(seen.begun[1].where.line() == seen.restart_line);
  CHECK(place == 1);
}

[[gnu::noinline]] void store_to_own_local() {
  std::array<long, 4> local{};
  for (long& each : local) xstore(each, 7);
}

[[gnu::noinline]] long count_in_local() {
  long local = 0;
  xbegin();
  add_one(local);
  store_to_own_local();
  if (first_attempt()) xrestart();
  xend();
  return local;
}

TEST_CASE("a restart restores the locals of xbegin's caller, and spares dead frames",
          "[instructions]") {
  CHECK(count_in_local() == 1);
}

TEST_CASE("nested transactions are flat, and keep one identity", "[instructions]") {
  lines data;
  std::vector<std::uint64_t> names;
  transaction([&] {
    names.push_back(xgettxid());
    transaction([&] { add_one(data[0]); });
    transaction([&] {
      names.push_back(xgettxid());
      if (first_attempt()) xrestart();
    });
  });
  CHECK(data[0] == 1);
  CHECK(names.at(0) != 0);
  CHECK(names == std::vector<std::uint64_t>(4, names.at(0)));
  CHECK(xgettxid() == 0);
  transaction([&] { names[1] = xgettxid(); });
  CHECK(names[1] != names[0]);
}

TEST_CASE("unscoped and scoped sections nest in each other", "[instructions]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  lines data;
  const work restart_first = [&] {
    add_one(data[0]);
    if (first_attempt()) xrestart();
  };
  transaction([&] { lock.atomically(restart_first); });
  lock.atomically([&] { transaction(restart_first); });
  CHECK(data[0] == 2);
}

TEST_CASE("a swallowed restart goes on at the next access", "[instructions]") {
  const int backend = GENERATE(0, 1, 2, 3);
  const bool in_child = GENERATE(false, true);
  const std::size_t next = GENERATE(0U, 1U, 2U, 3U);
  CAPTURE(backend, in_child, next);
  const any_lock lock = lock_of_backend(backend);
  long place = 0;
  const std::array<work, 4> accesses{
      [&] { xstore(place, 1); }, [&] { static_cast<void>(xload(place)); },
      [&] { static_cast<void>(xtest(place, 0)); }, [&] { static_cast<void>(xcas(place, 0, 1)); }};
  int runs = 0;
  bool ran_on = false;
  lock.atomically([&] {
    if (++runs > 1) return;
    try {
      in_child ? lock.atomically([] { xrestart(); }) : xrestart();
    } catch (...) {  // NOLINT(bugprone-empty-catch): the mistake under test
    }
    accesses.at(next)();
    ran_on = true;
  });
  CHECK_FALSE(ran_on);
  CHECK(runs == 2);
  CHECK(place == 0);
}

TEST_CASE("handlers of an unscoped transaction may run their own", "[instructions]") {
  lines data;
  const auto count_in = [&](std::size_t index) {
    return [&data, index] {
      transaction([&] {
        add_one(data[index]);
        if (first_attempt()) xrestart();
      });
    };
  };
  transaction([&] {
    implicit_lock().atomically([&](auto& tx) {
      tx.on_rollback(count_in(1));
      tx.on_commit(count_in(2));
    });
    add_one(data[0]);
    if (xinfo().status.attempt < 3) xrestart();
  });
  CHECK(std::array{data[0], data[1], data[2]} == std::array{1L, 2L, 1L});
}

TEST_CASE("a handler that throws ends an unscoped transaction cleanly", "[instructions]") {
  const bool at_commit = GENERATE(false, true);
  long place = 0;
  const work body = [&] {
    implicit_lock().atomically([&](auto& tx) {
      const auto fail = [] { throw std::runtime_error("handler"); };
      at_commit ? tx.on_commit(fail) : tx.on_rollback(fail);
    });
    add_one(place);
    if (!at_commit) xrestart();
  };
  CHECK_THROWS_AS(transaction(body), txsync::late_error);
  CHECK_FALSE(txsync::in_section());
  trail seen;
  restart_once(seen, place);
  CHECK(place == (at_commit ? 2 : 1));
}

TEST_CASE("xtest reads a place only if it matches, and xcas swaps only then", "[instructions]") {
  lines data;
  std::vector<bool> answers;
  std::vector<std::size_t> reads;
  const work probe = [&] {
    for (const long value : {1, 0}) {
      answers.push_back(xtest(data[0], value));
      if (txsync::in_section()) reads.push_back(xinfo().read_set);
    }
    answers.push_back(xcas(data[0], 1, 2));
    answers.push_back(xcas(data[0], 0, 3));
  };
  const bool inside = GENERATE(false, true);
  inside ? transaction(probe) : probe();
  CHECK(answers == std::vector{false, true, false, true});
  CHECK(data[0] == 3);
  if (inside) CHECK(reads == std::vector<std::size_t>{0, 1});
}

TEST_CASE("allocation is undone by a restart, and freeing waits for commit", "[instructions]") {
  std::atomic<int> live = 0;
  tracked* object = xnew<tracked>(live);
  void* memory = xmalloc(16);
  std::vector<int> counts;
  transaction([&] {
    xdelete(xload(object));
    xfree(xload(memory));
    std::memset(xload(memory), 0, 16);  // AddressSanitizer watches malloc's half
    xstore(object, xnew<tracked>(live, 5));
    xstore(memory, xmalloc(16));
    counts.push_back(live);
    if (first_attempt()) xrestart();
  });
  CHECK(counts == std::vector{2, 2});
  CHECK(live == 1);
  CHECK(object->value == 5);
  xdelete(object);
  xfree(memory);
  CHECK(live == 0);
}

TEST_CASE("after xvalidate a transaction commits whoever asks", "[instructions]") {
  lines data;
  int runs = 0;
  flag validated;
  thread_group intruder([&] {
    validated.wait();
    const std::lock_guard held(implicit_lock());
    data[0] *= 10;
  });
  transaction([&] {
    ++runs;
    add_one(data[0]);
    xvalidate();
    validated.set();
    linger();
    add_one(data[0]);
  });
  intruder.join();
  CHECK(runs == 1);
  CHECK(data[0] == 20);
}

TEST_CASE("a transaction learns of its last conflict, under xpush too", "[instructions]") {
  lines data;
  information seen;
  flag inside;
  thread_group intruder([&] {
    inside.wait();
    nt_store(data[1], 9);
  });
  transaction([&] {
    if (first_attempt()) {
      data.load(0, 3);
      add_one(data[2]);
      inside.set();
      stay_until_restarted(data[0]);
    }
    data.load(4, 5);
    add_one(data[4]);
    add_one(data[5]);
    pushed([&] { seen = xinfo(); });
  });
  CHECK(seen.status.reason == restart_reason::conflict);
  CHECK(std::string(seen.status.where.file_name()).ends_with("fixtures.hpp"));
  CHECK(seen.conflict_address == &data[1]);
  CHECK(seen.last_read_set == 2);
  CHECK(seen.last_write_set == 1);
  CHECK(seen.read_set == 3);
  CHECK(seen.write_set == 2);
  CHECK(seen.backoff > 0ns);
}

TEST_CASE("what a transaction learns is about its very last attempt", "[instructions]") {
  lines data;
  std::vector<information> seen;
  implicit_lock().atomically([&](auto& tx) {
    seen.push_back(xinfo());
    if (seen.size() == 1) {
      data.load(0, 3);
      pushed([&] { nt_store(data[1], 1), nt_store(data[2], 1); });
    }
    if (seen.size() == 2) tx.retry_for(1ms);
    if (seen.size() == 2) tx.restart();
  });
  REQUIRE(seen.size() == 3);
  CHECK(seen[1].conflict_address == &data[1]);
  CHECK(seen[1].last_read_set == 3);
  CHECK(seen[2].conflict_address == nullptr);
  CHECK(seen[2].last_read_set == 0);
}

TEST_CASE("a non-transactional load beats a transaction, and sees nothing of it", "[isolation]") {
  lines data;
  flag stored;
  long seen = -1;
  thread_group reader([&] {
    stored.wait();
    seen = nt_load(data[0]);
  });
  transaction([&] {
    if (!first_attempt()) return;
    data.load(1, 30);
    xstore(data[0], 1);
    stored.set();
    stay_until_restarted(data[0]);
  });
  reader.join();
  CHECK(seen == 0);
}

TEST_CASE("a non-transactional access waits for an exclusive section", "[isolation]") {
  long place = 0;
  long seen = -1;
  cx_exclusive(implicit_lock());
  place = 1;
  thread_group reader([&] { seen = xload(place); });
  linger();
  place = 2;
  cx_end(implicit_lock());
  reader.join();
  CHECK(seen == 2);
}

TEST_CASE("a thread's next transaction does not inherit the right to win", "[isolation]") {
  lines data;
  flag inside;
  flag lost;
  thread_group small([&] {
    inside.wait();
    nt_store(data[40], 1);
    implicit_lock().atomically([&](auto& tx) {
      tx.on_rollback([&] { lost.set(); });
      add_one(data[0]);
    });
    lost.set();
  });
  int runs = 0;
  transaction([&] {
    ++runs;
    data.load(0, 30);
    inside.set();
    stay_until(lost, data[0]);
  });
  CHECK(runs == 1);
}

TEST_CASE("transactions, xcas and non-transactional loads agree in a crowd", "[isolation]") {
  lines data;
  std::atomic<long> added = 0;
  std::atomic<int> odd = 0;
  hammer(3, [&](int index) {
    if (index == 0) {
      const long seen = nt_load(data[0]);
      if (seen % 2 != 0) ++odd;
      if (!xcas(data[0], seen, seen + 2)) return;
    } else {
      transaction([&] { add_one(data[0]), add_one(data[0]); });
    }
    added.fetch_add(2, std::memory_order_relaxed);
  });
  CHECK(odd == 0);
  CHECK(data[0] == added);
}

}  // namespace
}  // namespace txsync_test::machine::instructions
