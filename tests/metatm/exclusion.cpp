// The unscoped cxspinlock calls, and places that keep asking for exclusion.
#include <span>

#include "metatm/fixtures.hpp"
#include "support/failure.hpp"

namespace txsync_test::machine::exclusion {
namespace {

template <class Lock>
[[gnu::noinline]] void optimistically(Lock& lock, const callback& body) {
  cx_optimistic(lock);
  body();
  cx_end(lock);
}

TEMPLATE_TEST_CASE("the unscoped calls guard a lock's data", "[exclusion]", txsync::htm_lock,
                   txsync::tml_lock, txsync::mutex_lock, txsync::cx_lock) {
  TestType lock;
  long count = 0;
  const long steps = hammer(3, [&](int index) {
    if (index != 0) return optimistically(lock, [&] { add_one(count); });
    cx_exclusive(lock);
    ++count;
    cx_end(lock);
  });
  CHECK(count == steps);
}

void descend(std::span<txsync::htm_lock> locks, lines& data, const callback& at_bottom) {
  if (locks.empty()) return at_bottom();
  optimistically(locks.front(), [&] {
    add_one(data[locks.size()]);
    descend(locks.subspan(1), data, at_bottom);
  });
}

TEST_CASE("cx_exclusive nested deep restarts once at most", "[exclusion]") {
  const bool contended = GENERATE(false, true);
  using patient_lock = htm<txsync::backoff::none, txsync::arbitration::favor_sections>;
  patient_lock outermost;
  std::array<txsync::htm_lock, 6> locks;
  txsync::htm_lock innermost;
  lines data;
  std::vector<restart_reason> reasons;
  thread_group holder;
  const work body = [&] {
    reasons.push_back(xinfo().status.reason);
    descend(locks, data, [&] {
      if (contended && first_attempt()) {
        // A waiting holder has the word, so the section cannot take it where it stands.
        holder.start([&] { const std::lock_guard held(outermost); });
        while (!txsync::detail::word::held(txsync::detail::word_of(outermost).word.load()))
          linger();
      }
      cx_exclusive(innermost);
      ++data[0];
      cx_end(innermost);
    });
  };
  thread_group([&] { optimistically(outermost, body); }).join();
  holder.join();
  CHECK(reasons.size() == (contended ? 2 : 1));
  CHECK(reasons.back() == (contended ? restart_reason::exclusive : restart_reason::none));
  for (std::size_t line = 0; line <= locks.size(); ++line) CHECK(data[line] == 1);
}

TEST_CASE("a transaction that has left a lock does not deadlock with its next holder",
          "[exclusion]") {
  // TxLinux, section 5.3: the transaction still has `a` when it asks for `b`.
  txsync::htm_lock a;
  txsync::htm_lock b;
  lines data;
  flag left_a;
  flag holds_b;
  int runs = 0;
  thread_group threads([&] {
    transaction([&] {
      ++runs;
      optimistically(a, [&] { add_one(data[0]); });
      left_a.set();
      holds_b.wait();
      optimistically(b, [&] { add_one(data[1]); });
    });
  });
  threads.start([&] {
    left_a.wait();
    cx_exclusive(b);
    holds_b.set();
    cx_exclusive(a);
    data[0] += 10;
    data[1] += 10;
    cx_end(a);
    cx_end(b);
  });
  threads.join();
  CHECK(runs > 1);
  CHECK(data[0] == 11);
  CHECK(data[1] == 11);
}

// One place in the source. Returns whether the section had the lock to itself from its start.
bool run_at_one_place(txsync::htm_lock& lock,
                      const std::function<void(txsync::htm_lock::transaction&)>& body) {
  bool alone = false;
  lock.atomically([&](auto& tx) {
    alone = txsync::detail::word::held(txsync::detail::word_of(lock).word.load());
    body(tx);
  });
  return alone;
}

TEST_CASE("a place that keeps asking for exclusion takes the lock at its start, until it stops",
          "[exclusion]") {
  txsync::htm_lock lock;
  long place = 0;
  std::vector<bool> alone;
  bool threw_alone = false;
  bool elsewhere_alone = true;
  thread_group([&] {
    const auto asks = [](auto& tx) { tx.become_exclusive(); };
    for (int run = 0; run < 8; ++run) alone.push_back(run_at_one_place(lock, asks));
    lock.atomically([&](auto&) { add_one(place), elsewhere_alone = xinfo().write_set == 0; });
    fails([&] {
      run_at_one_place(lock, [&](auto&) {
        add_one(place);
        threw_alone = xinfo().write_set == 0;
        throw failure{};
      });
    });
    for (int run = 0; run < 8; ++run) alone.push_back(run_at_one_place(lock, [](auto&) {}));
  }).join();
  CHECK_FALSE(alone.front());
  CHECK(alone.at(7));
  CHECK_FALSE(elsewhere_alone);
  CHECK(threw_alone);
  CHECK(place == 1);
  CHECK_FALSE(alone.back());
}

TEST_CASE("a place that asks for exclusion only half the time keeps speculating", "[exclusion]") {
  txsync::htm_lock lock;
  int alone = 0;
  thread_group([&] {
    for (int run = 0; run < 40; ++run) {
      const auto sometimes = [run](auto& tx) {
        if (run % 2 == 0) tx.become_exclusive();
      };
      if (run_at_one_place(lock, sometimes)) ++alone;
    }
  }).join();
  CHECK(alone == 0);
}

}  // namespace
}  // namespace txsync_test::machine::exclusion
