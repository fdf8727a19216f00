// The waits of condition_variable that take a stop token.
#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>

#include <mutex>
#include <stdexcept>

#include "support/catch.hpp"
#include "support/threads.hpp"

#ifdef __cpp_lib_jthread
namespace txsync_test::stop_waits {

enum class form { untimed, span, moment };

struct subject {
  txsync::cx_lock lock;
  txsync::condition_variable changed;
  std::stop_source source;

  // The limit is beyond the tests' patience, so that it cannot stand in for a lost wake-up.
  bool wait(form how, const std::function<bool()>& ready, std::chrono::milliseconds limit = 1h) {
    std::unique_lock held(lock);
    const std::stop_token token = source.get_token();
    if (how == form::untimed) return changed.wait(held, token, ready);
    if (how == form::span) return changed.wait_for(held, token, limit, ready);
    return changed.wait_until(held, token, std::chrono::system_clock::now() + limit, ready);
  }
};

TEST_CASE("a stop request ends a wait, which returns its predicate") {
  const form how = GENERATE(form::untimed, form::span, form::moment);
  const bool ready = GENERATE(false, true);
  subject tested;
  std::atomic<bool> value = false;
  std::atomic<bool> asked = false;
  bool result = !ready;
  thread_group waiter(
      [&] { result = tested.wait(how, [&] { return asked = true, value.load(); }); });
  await([&] { return asked.load(); });
  linger();
  value = ready;
  tested.source.request_stop();
  waiter.join();
  CHECK(result == ready);
  CHECK(on_another_thread([&] { return tested.wait(how, [&] { return ready; }); }) == ready);
}

TEST_CASE("a stop request between the predicate and the sleep is not lost") {
  const form how = GENERATE(form::untimed, form::span, form::moment);
  subject tested;
  CHECK_FALSE(on_another_thread(
      [&] { return tested.wait(how, [&] { return tested.source.request_stop(), false; }); }));
}

TEST_CASE("a stop request from a section that rolls back still ends a wait") {
  subject tested;
  std::atomic<bool> asked = false;
  thread_group waiter([&] { tested.wait(form::untimed, [&] { return asked = true, false; }); });
  await([&] { return asked.load(); });
  linger();
  const auto stop_and_fail = [&](auto&) {
    tested.source.request_stop();
    throw std::domain_error("failed");
  };
  CHECK_THROWS_AS(tested.lock.atomically(stop_and_fail), std::domain_error);
}

TEST_CASE("a wait with a stop token times out, even with a token that has no source") {
  const form how = GENERATE(form::span, form::moment);
  subject tested;
  if (GENERATE(false, true)) tested.source = std::stop_source(std::nostopstate);
  const deadline earliest(2ms);
  const auto unmet = [] { return false; };
  CHECK_FALSE(on_another_thread([&] { return tested.wait(how, unmet, 3ms); }));
  CHECK(earliest.passed());
}

TEST_CASE("a stop request that races with notify_one takes no other waiter's turn") {
  for (int round = 0; round < 200; ++round) {
    subject tested;
    const std::stop_source unused;
    bool ready = false;
    std::atomic<int> asked = 0;
    thread_group waiters;
    waiters.start([&] {
      if (tested.wait(form::untimed, [&] { return ++asked, ready; })) tested.changed.notify_one();
    });
    waiters.start([&] {
      std::unique_lock held(tested.lock);
      tested.changed.wait(held, unused.get_token(), [&] { return ++asked, ready; });
      tested.changed.notify_one();
    });
    await([&] { return asked >= 2; });
    if (round % 2 == 0) waiters.start([&] { tested.source.request_stop(); });
    tested.lock.lock(), ready = true, tested.lock.unlock();
    tested.changed.notify_one();
    waiters.join();
  }
  SUCCEED();
}

}  // namespace txsync_test::stop_waits
#endif
