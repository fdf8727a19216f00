// Transactions under xpush, and the waits that a thread can get into there.
#include "metatm/fixtures.hpp"

namespace txsync_test::machine::pushing {
namespace {

TEST_CASE("a transaction under xpush is independent of the suspended one", "[xpush]") {
  lines data;
  std::vector<std::uint64_t> names;
  int runs = 0;
  transaction([&] {
    add_one(data[0]);
    names = {xgettxid()};
    pushed([&] {
      names.push_back(xgettxid());
      transaction([&] {
        add_one(data[1]);
        if (first_attempt()) xrestart();
        names.push_back(xgettxid());
        pushed([&] { transaction([&] { add_one(data[2]); }); });
      });
    });
    if (++runs == 1) xrestart();
  });
  CHECK(runs == 2);
  CHECK(std::array{data[0], data[1], data[2]} == std::array{1L, 2L, 2L});
  CHECK(names.at(1) == 0);
  CHECK(names.at(2) != names.at(0));
}

TEST_CASE("xpush needs no transaction", "[xpush]") {
  long place = 0;
  pushed([&] { transaction([&] { add_one(place); }); });
  CHECK(place == 1);
}

TEST_CASE("a conflict rolls the suspended transaction back, and it restarts at xpop", "[xpush]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  const bool in_child = GENERATE(false, true);
  lines data;
  long seen = -1;
  int past_xpop = 0;
  const work store_and_push = [&] {
    add_one(data[0]);
    if (seen == -1) pushed([&] { lock.atomically([&] { seen = xload(data[0]); }); });
    ++past_xpop;
  };
  lock.atomically([&] {
    add_one(data[1]);
    in_child ? lock.atomically(store_and_push) : store_and_push();
  });
  CHECK(seen == 0);
  CHECK(past_xpop == 1);
  CHECK(data[0] == 1);
  CHECK(data[1] == 1);
}

TEST_CASE("a pushed thread does not wait behind a holder that waits for it", "[xpush]") {
  const any_lock lock = make_lock<txsync::htm_lock>();
  lines data;
  thread_group holder;
  lock.atomically([&] {
    add_one(data[0]);
    if (!first_attempt()) return;
    holder.start([&] { const std::lock_guard held(lock); });
    await([&] { return lock.claimed(); });
    pushed([&] { lock.atomically([&] { add_one(data[1]); }); });
  });
  CHECK(data[0] == 1);
  CHECK(data[1] == 1);
}

TEST_CASE("a pushed thread does not wait for a winner that waits for it", "[xpush]") {
  const any_lock lock = make_lock<txsync::htm_lock>();
  lines data;
  flag rival_inside;
  thread_group rival;
  lock.atomically([&] {
    add_one(data[0]);
    if (!first_attempt()) return;
    rival.start([&] {
      lock.atomically([&] {
        data.load(2, 20);
        add_one(data[1]);
        rival_inside.set();
        add_one(data[0]);
      });
    });
    rival_inside.wait();
    pushed([&] { lock.atomically([&] { add_one(data[1]); }); });
  });
  rival.join();
  CHECK(data[0] == 2);
  CHECK(data[1] == 2);
}

TEST_CASE("a pushed thread that sleeps does not keep its waker out", "[xpush]") {
  const bool on_condition = GENERATE(false, true);
  txsync::htm_lock lock;
  txsync::condition_variable changed;
  lines data;
  flag waiting;
  thread_group waker([&] {
    waiting.wait();
    linger();
    lock.atomically([&](auto&) { add_one(data[0]), add_one(data[1]), changed.notify_all(); });
  });
  thread_group sleeper([&] {
    lock.atomically([&](auto&) {
      add_one(data[0]);
      if (!first_attempt()) return;
      pushed([&] {
        lock.atomically([&](auto& tx) {
          waiting.set();
          if (on_condition && xload(data[1]) == 0) changed.wait(tx);
          xwait(data[1], 1);
        });
      });
    });
  });
  sleeper.join();
  waker.join();
  CHECK(data[0] == 2);
}

TEST_CASE("a conflict lost under xpush fades from the thread's profile", "[xpush]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  lines data;
  double after_loss = 0;
  double after_commits = 1;
  // A new thread has no earlier loss that would make it count its commits anyway.
  thread_group([&] {
    thread_group holder;
    pushed([&] {
      transaction([&] {
        if (!first_attempt()) return;
        holder.start([] { const std::lock_guard held(implicit_lock()); });
        stay_until_restarted(data[0]);
      });
    });
    after_loss = txsync::current_conflict_profile().restarts;
    for (int each = 0; each < 100; ++each) lock.atomically([&] { add_one(data[1]); });
    after_commits = txsync::current_conflict_profile().restarts;
  }).join();
  CHECK(after_loss > 0);
  CHECK(after_commits == 0);
}

// Switches to htm before every section that it is asked about.
struct restless_tuner : txsync::detail::tuner_policy {
  static constexpr bool ignores_calm_locks = false;
  static bool before_section(auto& self, const auto& target, std::uint64_t /*seen*/) {
    switch_mode(target.lock, self.tag, target.policy, txsync::lock_mode::htm, false);
    return true;
  }
  static void after_wait(auto& /*self*/, const auto& /*target*/, auto /*start*/) {}
};

TEST_CASE("a pushed thread does not wait to switch the mode of a lock that it is in", "[xpush]") {
  const any_lock lock =
      make_lock<txsync::basic_cx_lock<txsync::backend::adaptive<restless_tuner>>>();
  lines data;
  thread_group([&] {
    lock.atomically([&] { pushed([&] { lock.atomically([&] { add_one(data[0]); }); }); });
  }).join();
  CHECK(data[0] == 1);
}

TEST_CASE("threads that push in a crowd all finish", "[xpush]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  lines data;
  std::atomic<long> interrupts = 0;
  const long steps = hammer(3, [&](int) {
    lock.atomically([&] {
      add_one(data[0]);
      pushed([&] {
        lock.atomically([&] { add_one(data[1]); });
        interrupts.fetch_add(1, std::memory_order_relaxed);
      });
    });
  });
  CHECK(data[0] == steps);
  CHECK(data[1] == interrupts);
}

}  // namespace
}  // namespace txsync_test::machine::pushing
