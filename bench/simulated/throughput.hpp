// Runs a workload on simulated CPUs for a stretch of simulated time.
#pragma once

#include <txsync/sim.hpp>

#include <chrono>
#include <functional>
#include <optional>
#include <tuple>
#include <vector>

#include "harness/plain_handle.hpp"
#include "harness/settings.hpp"

namespace bench {

namespace sim = txsync::sim;

/// The handle's interface as plain accesses that the simulator sees.
struct seen_handle : plain_handle {
  template <class T>
  [[nodiscard]] T load(const T& place) const {
    return sim::read(place);
  }

  template <class A, class B, class... Rest>
  [[nodiscard]] std::tuple<A, B, Rest...> load(const A& a, const B& b, const Rest&... rest) const {
    return {load(a), load(b), load(rest)...};
  }

  template <class T>
  void store(T& place, std::type_identity_t<T> value) const {
    sim::write(place, value);
  }

  template <class T, class... Args>
  [[nodiscard]] T* make(Args&&... args) const {
    T* made = new T(std::forward<Args>(args)...);
    txsync::detail::platform::note_new(made, sizeof(T));
    return made;
  }
};

struct simulated_machine {
  template <class T>
  using atomic = sim::atomic<T>;
  using handle = seen_handle;

  static void pause(unsigned nanoseconds) {
    sim::work(nanoseconds * sim::costs{}.per_microsecond / 1000);
  }
};

struct schedule {
  std::chrono::microseconds warm_up;
  std::chrono::microseconds window;
};

/// Has each CPU call `step(cpu)` over and over, and returns the calls a microsecond in the window.
/// `model.on_transfer` hears only of the window.
inline double steps_per_microsecond(sim::model model, schedule plan,
                                    const std::function<void(unsigned)>& step) {
  // Plain variables, which cost no simulated time. Reading the clock does, so it is done seldom.
  constexpr std::uint64_t steps_between_readings = 8;
  constexpr std::uint64_t loop_cycles = 10;
  struct reading {
    sim::clock::time_point time;
    std::uint64_t steps;
  };
  std::optional<reading> first, last;
  std::uint64_t steps = 0;
  if (model.on_transfer) {
    model.on_transfer = [&, tell = model.on_transfer](txsync::source_site where, auto cycles) {
      if (first && !last) tell(where, cycles);
    };
  }
  model.warm_caches = true;
  sim::measure(model, [&](int cpu) {
    while (!last) {
      step(static_cast<unsigned>(cpu));
      sim::work(loop_cycles);
      if (++steps % steps_between_readings != 0 || last) continue;
      const reading now{sim::clock::now(), steps};
      if (!first && now.time.time_since_epoch() >= plan.warm_up) first = now;
      if (first && now.time - first->time >= plan.window) last = now;
    }
  });
  const std::chrono::duration<double, std::micro> span = last->time - first->time;
  return static_cast<double>(last->steps - first->steps) / span.count();
}

/// As that, for a workload of bench/workloads. Checks the data afterwards.
template <class Workload, class Subject>
double simulated_rate(const sim::model& model, schedule plan, unsigned write_percent) {
  struct state {
    alignas(separation) Subject subject;
    alignas(separation) Workload workload;
  };
  const auto cpus = static_cast<unsigned>(model.cpus);
  state shared{{}, Workload(settings{.threads = cpus, .write_percent = write_percent})};
  std::vector<typename Workload::worker> workers;
  for (unsigned cpu = 0; cpu < cpus; ++cpu) workers.emplace_back(cpu);
  const double rate = steps_per_microsecond(
      model, plan, [&](unsigned cpu) { shared.workload.step(shared.subject, workers[cpu]); });
  shared.workload.check(workers);
  return rate;
}

}  // namespace bench
