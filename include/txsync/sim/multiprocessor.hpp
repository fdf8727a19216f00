// CPUs with a clock each, and the tasks that share them.
//
// Invariant: a task acts on shared state only while no other CPU's next step is earlier, so steps
// happen in the order of their simulated times.
#pragma once

#include <algorithm>
#include <deque>
#include <memory>

#include <txsync/detail/adapt/scheduling.hpp>
#include <txsync/sim/model.hpp>
#include <txsync/sim/world.hpp>

namespace txsync::detail::simulated {

class multiprocessor : public world {
 public:
  using cycles = std::uint64_t;

  unsigned spawn(std::unique_ptr<job> work, source_site /*where*/) final {
    const unsigned thread = add_task(std::move(work), clock());
    horizon_ = 0;
    return thread;
  }

  void join(unsigned thread, source_site /*where*/) noexcept final {
    synchronize();
    while (!tasks_[thread].ended) block(&tasks_[thread], never);
  }

  void sleep_until(nanos moment, source_site /*where*/) noexcept final {
    synchronize();
    block(nullptr, cycles_at(moment));
  }

  void yield() noexcept final {
    spend(given_.cost.transfer);
    end_slice();
    synchronize();
  }

  void work(cycles amount) noexcept final {
    while (amount > 0) {
      if (own_cpu().overtime && !scheduling::is_inside()) end_slice();
      synchronize();
      const cycles part = (std::min)(amount, own_cpu().slice_end - clock());
      spend(part);
      amount -= part;
    }
  }

  nanos now() noexcept final {
    spend(given_.cost.clock_reading);
    return nanos_at(clock());
  }

  nanos spin_until(nanos moment) noexcept final {
    // The seed's one effect: spinners drift apart, as they do on a real machine.
    drift_ = drift_ * 6364136223846793005U + 1442695040888963407U;
    spend(2 * given_.cost.clock_reading + (drift_ >> 60));
    own_cpu().clock = (std::max)(clock(), cycles_at(moment));
    synchronize();
    return nanos_at(clock());
  }

  void futex_wake(const void* word) noexcept final {
    spend(given_.cost.wake);
    synchronize();
    task* oldest = nullptr;
    for (task& each : tasks_) {
      if (each.awaited == word && (!oldest || each.since < oldest->since)) oldest = &each;
    }
    if (oldest) make_ready(*oldest, clock() + given_.cost.wake_latency);
  }

  nanos switch_cost() noexcept final {
    return given_.transaction_aware ? nanos_at(given_.cost.context_switch) : eternity;
  }

  bool yield_to_replacement() noexcept final {
    synchronize();
    const cpu& own = own_cpu();
    const auto suitable = [&](unsigned each) {
      return tasks_[each].ready_at <= own.clock &&
             scheduling::is_suitable_replacement(tasks_[each].standing);
    };
    if (std::none_of(own.queue.begin(), own.queue.end(), suitable)) return false;
    end_slice();
    synchronize();
    return true;
  }

 protected:
  static constexpr cycles never = ~cycles{0};

  explicit multiprocessor(const sim::model& given)
      : given_(given), cpus_(static_cast<std::size_t>(given.cpus)), drift_(given.seed) {}

  unsigned add_task(std::unique_ptr<job> work, cycles ready_at) {
    const unsigned thread = add_thread(std::move(work));
    task& added = tasks_.emplace_back(task{.cpu = thread % static_cast<unsigned>(cpus_.size())});
    cpus_[added.cpu].queue.push_back(thread);
    make_ready(added, ready_at);
    return thread;
  }

  void run_tasks() { run_threads(dispatch()); }

  [[nodiscard]] unsigned cpu_number() const noexcept { return tasks_[running()].cpu; }
  [[nodiscard]] cycles clock() const noexcept { return cpus_[cpu_number()].clock; }
  void spend(cycles amount) noexcept { own_cpu().clock += amount; }

  /// Lets every CPU that is behind this one catch up.
  void synchronize() noexcept {
    if (clock() >= own_cpu().slice_end && !grant_overtime()) end_slice();
    if (own_cpu().current == nobody || clock() > horizon_) switch_to(dispatch());
  }

  /// Takes the running task off its CPU until it is woken or `deadline`.
  void block(const void* key, cycles deadline) noexcept {
    task& self = tasks_[running()];
    self.awaited = key;
    self.since = clock();
    self.ready_at = deadline;
    leave_cpu();
    switch_to(dispatch());
    tasks_[running()].awaited = nullptr;
  }

  [[nodiscard]] cycles cycles_at(nanos moment) const noexcept {
    constexpr nanos far_off = eternity >> 16;
    if (moment >= far_off) return never;
    return (static_cast<cycles>(std::max<nanos>(moment, 0)) * given_.cost.per_microsecond + 999) /
           1000;
  }

  void fail(std::string message) noexcept {
    error_ = std::move(message);
    switch_to(nobody);
  }

  sim::model given_;
  sim::measurement totals_;
  std::string error_;

 private:
  struct task {
    unsigned cpu;
    cycles ready_at = never;
    const void* awaited = nullptr;
    cycles since = 0;
    bool ended = false;
    scheduling::standing standing = scheduling::ordinary;  // as it left its CPU
  };

  struct cpu {
    cycles clock = 0;
    cycles slice_end = 0;
    cycles first_ready = never;  // of the tasks in the queue
    unsigned current = nobody;
    unsigned last = nobody;
    bool overtime = false;  // the slice has been lengthened for an open transaction
    scheduling::turn_order turns;
    std::vector<unsigned> queue;  // its other tasks, longest off the CPU first

    [[nodiscard]] cycles next_step() const noexcept {
      return current != nobody ? clock : (std::max)(clock, first_ready);
    }
  };

  cpu& own_cpu() noexcept { return cpus_[cpu_number()]; }

  [[nodiscard]] nanos nanos_at(cycles time) const noexcept {
    return static_cast<nanos>(time * 1000 / given_.cost.per_microsecond);
  }

  void make_ready(task& woken, cycles time) noexcept {
    woken.awaited = nullptr;
    woken.ready_at = (std::min)(woken.ready_at, time);
    cpu& home = cpus_[woken.cpu];
    home.first_ready = (std::min)(home.first_ready, woken.ready_at);
    horizon_ = (std::min)(horizon_, home.next_step());
  }

  void leave_cpu() noexcept {
    cpu& own = own_cpu();
    if (given_.transaction_aware) {
      tasks_[running()].standing = scheduling::own_standing();
    }
    own.queue.push_back(std::exchange(own.current, nobody));
    own.first_ready = (std::min)(own.first_ready, tasks_[running()].ready_at);
  }

  /// A boosted task keeps its CPU until it works outside a section, for one more slice at most.
  bool grant_overtime() noexcept {
    cpu& own = own_cpu();
    if (!given_.transaction_aware || own.overtime ||
        scheduling::own_standing() != scheduling::boosted) {
      return false;
    }
    own.slice_end = own.clock + given_.time_slice;
    return own.overtime = true;
  }

  void end_slice() noexcept {
    cpu& own = own_cpu();
    own.overtime = false;
    own.slice_end = own.clock + given_.time_slice;
    if (own.first_ready > own.clock) return;
    tasks_[running()].ready_at = own.clock;
    leave_cpu();
  }

  /// Gives an idle CPU the ready task that has been off it longest, of the standing whose turn it
  /// is.
  void take_next_task(cpu& idle) noexcept {
    idle.clock = idle.next_step();
    const auto first_of = [&](scheduling::standing wanted) {
      return std::find_if(idle.queue.begin(), idle.queue.end(), [&](unsigned each) {
        return tasks_[each].ready_at <= idle.clock && tasks_[each].standing == wanted;
      });
    };
    const auto chosen = first_of(idle.turns.next(
        [&](scheduling::standing each) { return first_of(each) != idle.queue.end(); }));
    idle.overtime = false;
    idle.current = *chosen;
    idle.queue.erase(chosen);
    idle.first_ready = never;
    for (const unsigned each : idle.queue) {
      idle.first_ready = (std::min)(idle.first_ready, tasks_[each].ready_at);
    }
    if (idle.last != nobody && idle.last != idle.current) {
      idle.clock += given_.cost.context_switch;
      ++totals_.context_switches;
    }
    idle.last = idle.current;
    idle.slice_end = idle.clock + given_.time_slice;
  }

  /// The task whose step is next, or nobody if none can ever run.
  unsigned dispatch() noexcept {
    for (;;) {
      cpu* earliest = nullptr;
      cycles time = never;
      horizon_ = never;
      for (cpu& each : cpus_) {
        const cycles step = each.next_step();
        horizon_ = (std::min)(horizon_, (std::max)(step, time));
        if (step < time) earliest = &each, time = step;
      }
      if (!earliest) break;
      if (earliest->current != nobody) return earliest->current;
      take_next_task(*earliest);
    }
    if (std::any_of(tasks_.begin(), tasks_.end(), [](const task& each) { return !each.ended; })) {
      error_ = "deadlock: every task is asleep";
    }
    return nobody;
  }

  unsigned thread_ended(unsigned thread) noexcept final {
    tasks_[thread].ended = true;
    own_cpu().current = nobody;
    for (task& each : tasks_) {
      if (each.awaited == &tasks_[thread]) make_ready(each, clock() + given_.cost.wake_latency);
    }
    return dispatch();
  }

  std::vector<cpu> cpus_;
  std::deque<task> tasks_;
  cycles horizon_ = 0;  // the earliest next step of any other CPU
  std::uint64_t drift_;
};

}  // namespace txsync::detail::simulated
