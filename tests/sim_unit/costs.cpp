// sim::measure: what each step costs, that nothing but the model decides, and its errors.
#include <txsync/sim.hpp>

#include <array>
#include <chrono>
#include <memory>
#include <mutex>
#include <string>
#include <tuple>
#include <vector>

#include "support/catch.hpp"

namespace {
namespace costing {

namespace sim = txsync::sim;
using namespace std::chrono_literals;

struct alignas(64) word {
  std::uint64_t value = 0;
};

template <class Error, class Body>
std::string error_of(const sim::model& model, const Body& body) {
  try {
    sim::measure(model, body);
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

bool mentions(const std::string& text, const char* part) {
  return text.find(part) != std::string::npos;
}

TEST_CASE("work costs its cycles, and a run lasts as long as its slowest task") {
  CHECK(sim::measure({}, [](int) {}).cycles == 0);
  const auto run = sim::measure(
      {.cpus = 64}, [](int cpu) { sim::work(100 * static_cast<std::uint64_t>(cpu + 1)); });
  CHECK(run.cycles == 6'400);
  CHECK(run.transfers == 0);
}

TEST_CASE("the first access to a line is a transfer, and later ones are hits") {
  word place;
  const auto body = [&](int) {
    for (int count = 0; count < 5; ++count) sim::write(place.value, sim::read(place.value) + 1);
  };
  CHECK(sim::measure({}, body).cycles == 200 + 9);
  CHECK(sim::measure({}, body).transfers == 1);
  CHECK(sim::measure({.cost = {.hit = 3, .transfer = 70}}, body).cycles == 70 + 9 * 3);
  CHECK(sim::measure({.warm_caches = true}, body).cycles == 10);
}

TEST_CASE("readers share a line, and writers queue for it") {
  word place;
  const auto read = [&](int) { std::ignore = sim::read(place.value); };
  const auto write = [&](int) { sim::write(place.value, 1U); };
  CHECK(sim::measure({.cpus = 8}, read).cycles == 200);
  CHECK(sim::measure({.cpus = 8}, write).cycles == 8 * 200);
  CHECK(sim::measure({.cpus = 64, .warm_caches = true}, read).transfers == 0);
  CHECK(sim::measure({.cpus = 8, .warm_caches = true}, write).transfers == 8);
}

TEST_CASE("a written line reaches its first reader before the others") {
  word place;
  const auto run = sim::measure({.cpus = 4}, [&](int cpu) {
    if (cpu != 0) sim::work(1'000);
    std::ignore = sim::read(place.value);
    if (cpu == 0) sim::write(place.value, 1U);
  });
  CHECK(run.cycles == 1'000 + 2 * 200);
}

TEST_CASE("the user's lines have 16 bytes, or 64 on request") {
  alignas(64) const std::array<std::uint64_t, 8> block{};
  const auto body = [&](int) { std::ignore = sim::read(block); };
  CHECK(sim::measure({}, body).transfers == 4);
  CHECK(sim::measure({.whole_lines = true}, body).transfers == 1);
}

TEST_CASE("read-modify-writes, sequentially consistent stores and full fences cost more") {
  sim::atomic<int> flag;
  const auto cycles = [](const auto& step) {
    return sim::measure({.warm_caches = true}, [&](int) { step(); }).cycles;
  };
  CHECK(cycles([&] { std::ignore = flag.load(); }) == 1);
  CHECK(cycles([&] { flag.store(1, std::memory_order_release); }) == 1);
  CHECK(cycles([&] { flag.store(1); }) == 16);
  CHECK(cycles([&] { flag.fetch_add(1); }) == 16);
  CHECK(cycles([] { sim::fence(std::memory_order_seq_cst); }) == 15);
  CHECK(cycles([] { sim::fence(std::memory_order_acquire); }) == 0);

  flag = 0;
  const auto run = sim::measure({.cpus = 4}, [&](int) { flag.fetch_add(1); });
  CHECK(run.cycles == 4 * 200 + 15);
  CHECK(run.atomics == 4);
  CHECK(flag.load() == 4);
}

TEST_CASE("on_transfer hears of each transfer's line and wait") {
  word place;
  std::vector<std::pair<unsigned, std::uint64_t>> heard;
  const auto listen = [&](txsync::source_site where, std::uint64_t cycles) {
    heard.emplace_back(where.line(), cycles);
  };
  const unsigned line = __LINE__ + 1;
  sim::measure({.cpus = 2, .on_transfer = listen}, [&](int) { sim::write(place.value, 1U); });
  CHECK(heard == decltype(heard){{line, 200}, {line, 400}});
}

TEST_CASE("each restart is counted and charged") {
  txsync::mutex_lock lock;
  const auto with_cost = [&](std::uint64_t cost) {
    return sim::measure({.cost = {.restart = cost}}, [&](int) {
      int runs = 0;
      lock.atomically([&](auto& tx) {
        if (++runs <= 3) tx.restart(0);
      });
    });
  };
  CHECK(with_cost(2'000).restarts == 3);
  CHECK(with_cost(2'000).cycles - with_cost(0).cycles == 3 * 2'000);
}

TEST_CASE("a sleep costs the sleeper, the waker and the wait between them") {
  namespace platform = txsync::detail::platform;
  platform::atomic<std::uint32_t> futex{0};
  const auto woken = sim::measure({.cpus = 2}, [&](int cpu) {
    if (cpu == 0) return platform::futex_wait(futex, 0, txsync::detail::eternity);
    sim::work(50'000);
    platform::futex_wake(&futex);
  });
  CHECK(woken.cycles == 50'000 + 2'000 + 8'000);
  CHECK(woken.sleeps == 1);

  const auto refused =
      sim::measure({}, [&](int) { platform::futex_wait(futex, 1, txsync::detail::eternity); });
  CHECK(refused.cycles == 2'000);
  CHECK(refused.sleeps == 0);

  const auto nap = [](std::chrono::milliseconds span) {
    return sim::measure({}, [&](int) { sim::sleep_for(span); }).cycles;
  };
  CHECK(nap(3ms) - nap(2ms) == 2'000'000);
}

TEST_CASE("tasks that share a CPU take turns, and pay for each switch") {
  std::string order;
  const auto run = sim::measure({.tasks_per_cpu = 2, .time_slice = 1'000}, [&](int task) {
    for (int step = 0; step < 4; ++step) {
      sim::work(500);
      order += task == 0 ? 'a' : 'b';
    }
  });
  CHECK(order == "aabbaabb");
  CHECK(run.context_switches == 3);
  CHECK(run.cycles == 8 * 500 + 3 * 2'000);
}

TEST_CASE("alert-on-update takes the check out of a tml reader's loads, and no other's") {
  const auto per_load = []<class Lock>(Lock&& lock, bool alerts) {
    word place;
    const auto cycles = [&](int loads) {
      const auto body = [&](auto& tx) {
        for (int done = 0; done < loads; ++done) std::ignore = tx.load(place.value);
      };
      return sim::measure({.alert_on_update = alerts}, [&](int) { lock.atomically(body); }).cycles;
    };
    return cycles(2) - cycles(1);
  };
  CHECK(per_load(txsync::tml_lock{}, false) == 2);
  CHECK(per_load(txsync::tml_lock{}, true) == 1);
  CHECK(per_load(txsync::htm_lock{}, true) == per_load(txsync::htm_lock{}, false));
}

TEST_CASE("under alert-on-update a writer still restarts a reader") {
  txsync::tml_lock lock;
  word flag;
  const auto run = sim::measure({.cpus = 2, .alert_on_update = true}, [&](int cpu) {
    if (cpu == 1) sim::work(10'000);
    lock.atomically([&](auto& tx) {
      if (cpu == 1) return tx.store(flag.value, 1U);
      while (tx.load(flag.value) == 0) sim::work(100);
    });
  });
  CHECK(run.restarts == 1);
}

/// Sections that collide, allocate and free.
auto busy_run(std::uint64_t seed) {
  const auto lock = std::make_unique<txsync::htm_lock>();
  std::vector<std::array<long, 3>*> slots(6);
  const auto run = sim::measure({.cpus = 6, .seed = seed}, [&](int cpu) {
    for (unsigned step = 0; step < 40; ++step) {
      std::make_unique<sim::atomic<int>>()->fetch_add(1);
      lock->atomically([&](auto& tx) {
        auto*& slot = slots[(static_cast<unsigned>(cpu) + step * step) % slots.size()];
        auto* old = tx.load(slot);
        auto* made = tx.template make<std::array<long, 3>>();
        tx.store((*made)[2], old ? tx.load((*old)[2]) + 1 : 0);
        tx.store(slot, made);
        if (old) tx.destroy(old);
        sim::work(300);
      });
    }
  });
  for (auto* each : slots) delete each;
  return std::array{run.cycles, run.restarts, run.transfers, run.atomics, run.sleeps};
}

TEST_CASE("a measurement depends on the seed, and not on earlier runs or the heap") {
  const auto first = busy_run(1);
  CHECK(busy_run(2) != first);
  std::vector<std::vector<char>> litter;
  for (std::size_t round = 1; round <= 4; ++round) {
    for (std::size_t size = 1; size < 200; ++size) litter.emplace_back(size * round % 90 + 1);
    for (std::size_t index = 0; index < litter.size(); index += round + 1) {
      std::vector<char>().swap(litter[index]);
    }
    CHECK(busy_run(1) == first);
  }
}

TEST_CASE("measure refuses a model that makes no sense") {
  const auto refusal = [](const sim::model& model) {
    return error_of<txsync::usage_error>(model, [](int) {});
  };
  CHECK(mentions(refusal({.cpus = 0}), "1 to 64"));
  CHECK(mentions(refusal({.cpus = 65}), "1 to 64"));
  CHECK(mentions(refusal({.tasks_per_cpu = 0}), "tasks_per_cpu"));
  CHECK(mentions(refusal({.time_slice = 0}), "time_slice"));
  CHECK(mentions(refusal({.cost = {.per_microsecond = 0}}), "per_microsecond"));
  CHECK(mentions(refusal({.cost = {.hit = 0}}), "hit"));
}

TEST_CASE("measure reports what went wrong in a run, and works again afterwards") {
  const auto failure = [](const auto& body) {
    return error_of<std::runtime_error>({.cpus = 2}, body);
  };
  CHECK(mentions(failure([](int cpu) { sim::expect(cpu == 0, "the second"); }), "the second"));
  CHECK(mentions(failure([](int) { throw std::logic_error("thrown"); }), "thrown"));
  CHECK(mentions(failure([](int) { throw 1; }), "no std::exception"));
  CHECK(mentions(failure([](int) { sim::measure({}, [](int) {}); }), "another simulation"));

  std::array<txsync::mutex_lock, 2> locks;
  const auto cross = [&](int cpu) {
    const std::lock_guard first(locks[cpu == 0 ? 0 : 1]);
    sim::work(10'000);
    const std::lock_guard second(locks[cpu == 0 ? 1 : 0]);
  };
  CHECK(mentions(failure(cross), "deadlock"));
  CHECK(sim::measure({}, [](int) { sim::work(7); }).cycles == 7);
}

}  // namespace costing
}  // namespace
