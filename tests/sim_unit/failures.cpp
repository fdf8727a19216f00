// Each kind of failure is reported for a faulty program, and not for its fixed twin.
#include <txsync/sim.hpp>

#include <atomic>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>

#include "support/catch.hpp"

namespace {
namespace failures {

namespace sim = txsync::sim;
using order = std::memory_order;

// `program` takes whether it is fixed. Returns the faulty one's outcome.
template <class Program>
sim::outcome require_only_faulty_fails(sim::failure kind, const Program& program) {
  const sim::options options{.schedules = 1000, .max_steps = 5000, .quiet = true};

  const auto fixed = sim::check(options, [&] { program(true); });
  CAPTURE(fixed.trace);
  REQUIRE_FALSE(fixed.failed);
  REQUIRE(fixed.kind == sim::failure::none);
  REQUIRE(fixed.schedules == options.schedules);

  auto faulty = sim::check(options, [&] { program(false); });
  CAPTURE(faulty.trace);
  REQUIRE(faulty.failed);
  REQUIRE(faulty.kind == kind);
  REQUIRE(faulty.trace.starts_with(faulty.message));
  return faulty;
}

bool mentions(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

TEST_CASE("a false expectation is reported with its message and line") {
  int line = 0;
  const auto faulty = require_only_faulty_fails(sim::failure::expectation, [&](bool fixed) {
    sim::atomic<int> counter{0};
    const auto add = [&] {
      if (fixed) {
        counter.fetch_add(1);
      } else {
        counter.store(counter.load() + 1);
      }
    };
    sim::thread other(add);
    add();
    other.join();
    line = __LINE__ + 1;
    sim::expect(counter.load() == 2, "an update was lost");
  });
  CHECK(mentions(faulty.message, "an update was lost"));
  CHECK(mentions(faulty.message, "failures.cpp:" + std::to_string(line)));
  CHECK(mentions(faulty.trace, "thread 1  failures.cpp:"));
}

TEST_CASE("an exception that leaves a thread is reported") {
  const bool standard = GENERATE(true, false);
  const auto faulty = require_only_faulty_fails(sim::failure::exception, [&](bool fixed) {
    sim::atomic<bool> ready{fixed};
    const sim::thread user([&] {
      if (ready.load()) return;
      if (standard) throw std::runtime_error("not ready");
      throw 1;
    });
    ready.store(true);
  });
  CHECK(mentions(faulty.message, standard ? "not ready" : "no std::exception"));
}

TEST_CASE("holders that take two locks in opposite orders deadlock") {
  require_only_faulty_fails(sim::failure::deadlock, [](bool fixed) {
    txsync::cx_lock first;
    txsync::cx_lock second;
    const auto take = [](txsync::cx_lock& outer, txsync::cx_lock& inner) {
      const std::lock_guard outer_held(outer);
      const std::lock_guard inner_held(inner);
    };
    const sim::thread other([&] { fixed ? take(first, second) : take(second, first); });
    take(first, second);
  });
}

TEST_CASE("a futex sleeper that nobody wakes is a lost wake-up") {
  namespace platform = txsync::detail::platform;
  require_only_faulty_fails(sim::failure::lost_wake_up, [](bool fixed) {
    platform::atomic<std::uint32_t> word{0};
    const sim::thread sleeper([&] {
      while (word.load() == 0) platform::futex_wait(word, 0, txsync::detail::eternity);
    });
    word.store(1);
    if (fixed) platform::futex_wake(&word);
  });
}

TEST_CASE("a condition variable that nobody notifies is a lost wake-up") {
  require_only_faulty_fails(sim::failure::lost_wake_up, [](bool fixed) {
    txsync::cx_lock lock;
    txsync::condition_variable changed;
    bool ready = false;
    const sim::thread waiter([&] {
      std::unique_lock held(lock);
      changed.wait(held, [&] { return ready; });
    });
    const std::lock_guard held(lock);
    ready = true;
    if (fixed) changed.notify_one();
  });
}

TEST_CASE("a spurious wake-up catches an if in place of a while around a futex") {
  namespace platform = txsync::detail::platform;
  require_only_faulty_fails(sim::failure::expectation, [](bool fixed) {
    platform::atomic<std::uint32_t> word{0};
    const sim::thread sleeper([&] {
      do {
        platform::futex_wait(word, 0, txsync::detail::eternity);
      } while (fixed && word.load() == 0);
      sim::expect(word.load() == 1);
    });
    word.store(1);
    platform::futex_wake(&word);
  });
}

TEST_CASE("a spurious wake-up catches an if in place of a while around a condition variable") {
  require_only_faulty_fails(sim::failure::expectation, [](bool fixed) {
    txsync::cx_lock lock;
    txsync::condition_variable changed;
    bool ready = false;
    const sim::thread waiter([&] {
      std::unique_lock held(lock);
      if (!ready) changed.wait(held);
      while (fixed && !ready) changed.wait(held);
      sim::expect(ready);
    });
    const std::lock_guard held(lock);
    ready = true;
    changed.notify_one();
  });
}

TEST_CASE("a spin loop that never ends is a livelock") {
  const bool yields = GENERATE(true, false);
  require_only_faulty_fails(sim::failure::livelock, [&](bool fixed) {
    sim::atomic<bool> go{false};
    const sim::thread spinner([&] {
      while (!go.load(order::relaxed)) {
        if (yields) sim::yield();
      }
    });
    go.store(fixed, order::relaxed);
  });
}

TEST_CASE("plain data published by a relaxed flag is a data race") {
  require_only_faulty_fails(sim::failure::data_race, [](bool fixed) {
    int data = 0;
    sim::atomic<bool> ready{false};
    const sim::thread reader([&] {
      if (ready.load(order::acquire)) sim::expect(sim::read(data) == 1);
    });
    sim::write(data, 1);
    ready.store(true, fixed ? order::release : order::relaxed);
  });
}

TEST_CASE("a read outside the lock races with a section's store") {
  require_only_faulty_fails(sim::failure::data_race, [](bool fixed) {
    txsync::cx_lock lock;
    int data = 0;
    const sim::thread writer([&] { lock.atomically([&](auto& tx) { tx.store(data, 1); }); });
    std::unique_lock held(lock, std::defer_lock);
    if (fixed) held.lock();
    static_cast<void>(sim::read(data));
  });
}

TEST_CASE("writes race only if they share a byte") {
  require_only_faulty_fails(sim::failure::data_race, [](bool fixed) {
    alignas(8) char bytes[2] = {};
    const sim::thread other([&] { sim::write(bytes[fixed ? 1 : 0], 'a'); });
    sim::write(bytes[0], 'b');
  });
}

TEST_CASE("a read of a retired object is a use after destroy") {
  require_only_faulty_fails(sim::failure::use_after_destroy, [](bool fixed) {
    int* const object = new int(1);
    if (!fixed) sim::retire(object);
    sim::thread([&] { sim::expect(sim::read(*object) == 1); }).join();
    if (fixed) sim::retire(object);
  });
}

TEST_CASE("taking a destroyed lock is a use after destroy") {
  require_only_faulty_fails(sim::failure::use_after_destroy, [](bool fixed) {
    alignas(txsync::cx_lock) unsigned char memory[sizeof(txsync::cx_lock)];
    auto* const lock = new (memory) txsync::cx_lock;
    sim::thread user([&] { const std::lock_guard held(*lock); });
    if (fixed) user.join();
    std::destroy_at(lock);
  });
}

}  // namespace failures
}  // namespace
