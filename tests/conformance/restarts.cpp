// What a section sees and leaves behind when it loses a conflict.
#include <txsync/txsync.hpp>

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <ostream>
#include <streambuf>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/rival.hpp"
#include "support/threads.hpp"
#include "support/tracked.hpp"

namespace txsync_test::restarts {
namespace {

void check_first_run(const txsync::status& status) {
  CHECK(status.attempt == 1);
  CHECK(status.reason == txsync::restart_reason::none);
  CHECK(status.code == 0);
}

TEMPLATE_LIST_TEST_CASE("status reports a first run, whatever the last section did", "[restarts]",
                        all_locks) {
  TestType lock;
  const auto status = [](auto& tx) { return tx.status(); };
  check_first_run(lock.atomically(status));
  check_first_run(lock.exclusively(status));
  CHECK(fails([&] { lock.atomically([](auto&) { throw failure{}; }); }));
  check_first_run(lock.atomically(status));
}

void check_after_conflict(const std::vector<txsync::status>& seen) {
  REQUIRE(seen.size() >= 2);
  check_first_run(seen[0]);
  CHECK(seen[1].attempt == 2);
  CHECK(seen[1].reason == txsync::restart_reason::conflict);
  CHECK(std::string(seen[1].where.file_name()) == __FILE__);
  CHECK(seen[1].where.line() > 0);
  CHECK(seen.back().attempt == seen.size());
}

TEMPLATE_LIST_TEST_CASE("status tells why and where the last attempt ended", "[restarts]",
                        reader_overlap_locks) {
  TestType lock;
  rival other(lock);
  std::vector<txsync::status> seen;
  lock.atomically([&](auto& tx) {
    seen.push_back(tx.status());
    other.lose_in([&] { static_cast<void>(tx.load(other.contested())); });
  });
  check_after_conflict(seen);
  check_first_run(lock.atomically([](auto& tx) { return tx.status(); }));
}

TEMPLATE_LIST_TEST_CASE("a restart runs destructors, undoes make and forgets destroy", "[restarts]",
                        reader_overlap_locks) {
  TestType lock;
  std::atomic<int> live = 0;
  const auto kept = std::make_unique<tracked>(live);
  rival other(lock);
  int runs = 0;
  int std_exceptions = 0;
  const std::unique_ptr<tracked> made(lock.atomically([&](auto& tx) {
    const tracked local(live);
    auto* const result = txsync::make<tracked>(tx, live, ++runs);
    if (runs == 1) tx.destroy(kept.get());
    try {
      other.lose(tx);
    } catch (const std::exception&) {
      ++std_exceptions;
    }
    return result;
  }));
  CHECK(runs >= 2);
  CHECK(made->value == runs);
  CHECK(live == 2);
  CHECK(std_exceptions == 0);
}

TEMPLATE_LIST_TEST_CASE("a no_unwind section restarts without an exception", "[restarts]",
                        reader_overlap_locks) {
  TestType lock;
  rival other(lock);
  int exceptions = 0;
  const unsigned attempt = lock.atomically(txsync::no_unwind, [&](auto& tx) {
    try {
      other.lose(tx);
    } catch (...) {
      ++exceptions;
      throw;
    }
    return tx.status().attempt;
  });
  CHECK(attempt >= 2);
  CHECK(exceptions == 0);
}

TEMPLATE_LIST_TEST_CASE("a restart undoes the loser's stores", "[restarts]", writer_overlap_locks) {
  TestType lock;
  alignas(64) long word = 0;
  rival other(lock);
  int runs = 0;
  lock.atomically([&](auto& tx) {
    ++runs;
    tx.store(word, tx.load(word) + 1);
    other.lose(tx);
  });
  CHECK(runs >= 2);
  CHECK(word == 1);
}

// Calls `action` from within a stream's output, where the stream catches whatever is thrown.
void swallow_in_stream(const std::function<void()>& action) {
  struct calling_buffer : std::streambuf {
    const std::function<void()>* on_output = nullptr;
    int_type overflow(int_type character) override {
      (*on_output)();
      return character;
    }
  } buffer;
  buffer.on_output = &action;
  std::ostream(&buffer) << 1;
}

void swallow_in_catch(const std::function<void()>& action) {
  try {
    action();
  } catch (...) {
    return;
  }
}

TEMPLATE_LIST_TEST_CASE("an attempt whose restart is swallowed never commits", "[restarts]",
                        reader_overlap_locks) {
  enum class then { returns, stores, becomes_exclusive };
  for (const auto swallow : {swallow_in_catch, swallow_in_stream}) {
    for (const then next : {then::returns, then::stores, then::becomes_exclusive}) {
      CAPTURE(swallow == swallow_in_stream, next);
      TestType lock;
      alignas(64) long written_by_first_run = 0;
      rival other(lock);
      int runs = 0;
      const int committed_run = lock.atomically([&](auto& tx) {
        if (++runs > 1) return runs;
        swallow([&] { other.lose(tx); });
        if (next == then::stores) swallow([&] { tx.store(written_by_first_run, 1); });
        if (next == then::becomes_exclusive) {
          tx.become_exclusive();
          written_by_first_run = 1;
        }
        return runs;
      });
      CHECK(committed_run >= 2);
      CHECK(written_by_first_run == 0);
    }
  }
}

// Each attempt stays open to a larger rival until it loses or has lasted long enough to have become
// the one that cannot lose. Only then does it store and throw.
TEMPLATE_LIST_TEST_CASE("an exception rolls back a section that has lost again and again",
                        "[restarts]", all_locks) {
  TestType lock;
  std::vector<long> contested(256);
  alignas(64) long word = 1;
  std::atomic<int> live = 0;
  background_load writer(1, [&] {
    lock.atomically([&](auto& tx) {
      for (long& each : contested) tx.store(each, tx.load(each) + 1);
    });
  });
  int runs = 0;
  CHECK(fails([&] {
    lock.atomically([&](auto& tx) {
      ++runs;
      for (const deadline exposed(30ms); !exposed.passed();) {
        static_cast<void>(tx.load(contested.back()));
      }
      tx.store(word, 2);
      static_cast<void>(txsync::make<tracked>(tx, live));
      throw failure{};
    });
  }));
  CHECK(writer.lasted_until_stopped());
  CHECK(runs <= 32);
  CHECK(word == 1);
  CHECK(live == 0);
}

}  // namespace
}  // namespace txsync_test::restarts
