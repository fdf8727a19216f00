// Simulated threads: their time, what travels with them, and misuse.
#include <txsync/sim.hpp>

#include <cerrno>
#include <chrono>
#include <exception>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "support/catch.hpp"

namespace {
namespace threading {

namespace sim = txsync::sim;
using namespace std::chrono_literals;

template <class Body>
void require_passes(const Body& body) {
  const auto result = sim::check({.schedules = 300}, body);
  REQUIRE_FALSE(result.failed);
}

TEST_CASE("time starts at zero in each schedule, and a long sleep takes no real time") {
  require_passes([] {
    sim::expect(sim::clock::now() == sim::clock::time_point{});
    sim::sleep_for(24h);
    const auto slept = sim::clock::now().time_since_epoch();
    sim::expect(slept >= 24h && slept < 24h + 1s);
  });
}

TEST_CASE("a timed lock fails only once its time is up") {
  std::set<bool> results;
  require_passes([&] {
    txsync::cx_lock lock;
    lock.lock();
    const sim::thread waiter([&] {
      const auto end = sim::clock::now() + 1h;
      const bool taken = lock.try_lock_until(end);
      results.insert(taken);
      if (taken) lock.unlock();
      sim::expect(taken || sim::clock::now() >= end);
    });
    sim::sleep_for(1h);
    lock.unlock();
  });
  CHECK(results == std::set{false, true});
}

TEST_CASE("a wait by a real clock ends in virtual time") {
  require_passes([] {
    txsync::cx_lock lock;
    txsync::condition_variable never;
    std::unique_lock held(lock);
    never.wait_until(held, std::chrono::steady_clock::now() + 1h, [] { return false; });
    sim::expect(sim::clock::now().time_since_epoch() > 59min);
  });
}

// Runs `work(1)` and `work(2)` side by side. They switch wherever they call sim::yield().
template <class Work>
void require_two_pass(const Work& work) {
  require_passes([&] {
    const sim::thread other([&] { work(1); });
    work(2);
  });
}

TEST_CASE("each thread has its own errno") {
  require_two_pass([](int own) {
    errno = own;
    sim::yield();
    sim::expect(errno == own);
  });
}

struct yields_while_unwinding {
  ~yields_while_unwinding() {
    sim::yield();
    sim::expect(std::uncaught_exceptions() == 1);
  }
};

TEST_CASE("each thread has its own count of uncaught exceptions") {
  require_two_pass([](int own) {
    sim::expect(std::uncaught_exceptions() == 0);
    try {
      const yields_while_unwinding guard;
      throw own;
    } catch (int) {
      sim::yield();
      sim::expect(std::uncaught_exceptions() == 0);
    }
  });
}

TEST_CASE("a rethrow after a switch throws the thread's own exception") {
  require_two_pass([](int own) {
    sim::expect(!std::current_exception());
    try {
      try {
        throw own;
      } catch (...) {
        sim::yield();
        throw;
      }
    } catch (int caught) {
      sim::expect(caught == own);
    }
  });
}

TEST_CASE("a thread abandoned inside a handler leaves the caller's exception state alone") {
  const auto result = sim::check({.quiet = true}, [] {
    try {
      throw 1;
    } catch (int) {
      sim::expect(false);
    }
  });
  CHECK(result.failed);
  CHECK_FALSE(std::current_exception());
}

TEST_CASE("each thread is in its own section") {
  require_passes([] {
    txsync::cx_lock lock;
    const sim::thread other([] { sim::expect(!txsync::in_section()); });
    lock.atomically([](auto& /*tx*/) {
      sim::yield();
      sim::expect(txsync::in_section());
    });
  });
}

template <class Body>
void require_refused(const std::string& reason, const Body& body) {
  const auto result = sim::check({.quiet = true}, body);
  CAPTURE(result.message);
  REQUIRE(result.kind == sim::failure::exception);
  REQUIRE(result.message.find(reason) != std::string::npos);
}

TEST_CASE("a schedule has up to 16 threads, and says so") {
  const auto start = [](std::size_t count) {
    std::vector<sim::thread> others(count - 1);
    for (auto& each : others) each = sim::thread([] {});
  };
  require_passes([&] { start(16); });
  require_refused("at most 16 threads", [&] { start(17); });
}

TEST_CASE("a check inside a check is refused") {
  require_refused("cannot start another simulation", [] { sim::check({}, [] {}); });
}

TEST_CASE("a second join is refused") {
  require_refused("already joined", [] {
    sim::thread other([] {});
    other.join();
    other.join();
  });
}

TEST_CASE("outside a check, a call that needs one throws and names itself") {
  const auto error_of = [](const auto& call) -> std::string {
    try {
      call();
    } catch (const txsync::usage_error& error) {
      return error.what();
    }
    return "no error";
  };
  const std::string rest = " works only inside a simulation";
  CHECK(error_of([] { const sim::thread stray([] {}); }) == "txsync: sim::thread" + rest);
  CHECK(error_of([] { sim::expect(true); }) == "txsync: sim::expect" + rest);
  CHECK(error_of([] { sim::yield(); }) == "txsync: sim::yield" + rest);
  CHECK(error_of([] { sim::sleep_for(1s); }) == "txsync: sim::sleep_for" + rest);
}

}  // namespace threading
}  // namespace
