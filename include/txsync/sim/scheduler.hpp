// The checker's threads: who can run, virtual time, and what it means when nobody can.
#pragma once

#include <algorithm>
#include <memory>

#include <txsync/sim/trace.hpp>
#include <txsync/sim/weak_memory.hpp>
#include <txsync/sim/world.hpp>

namespace txsync::detail::simulated {

class scheduler : public world {
 public:
  unsigned spawn(std::unique_ptr<job> work, source_site where) final {
    if (thread_count() == most_threads) {
      misuse("txsync: a schedule can have at most 16 threads, its first included. Use fewer");
    }
    const unsigned parent = running();
    const unsigned child = start_thread(std::move(work), &parent);
    log(where, "start thread", child);
    step();
    return child;
  }

  void join(unsigned thread, source_site where) noexcept final {
    while (!tasks_[thread].ended)
      block(&tasks_[thread], eternity, where, "wait for thread", thread);
    memory_.learn_from(running(), thread);
  }

  void sleep_until(nanos moment, source_site where) noexcept final {
    while (time_ < moment) block(nullptr, moment, where, "sleep");
  }

  void yield() noexcept final {
    // If nobody else can run, the thread is waiting for a sleeper's time to come.
    if (ready_ == bit(running())) run_out_time();
    memory_.catch_up(running(), thread_count());
    step(true);
  }

  void work(std::uint64_t cycles) noexcept final {
    time_ += static_cast<nanos>(cycles / 2);
    step();
  }

  nanos now() noexcept final { return time_; }

  nanos spin_until(nanos moment) noexcept final {
    task& self = tasks_[running()];
    if (self.lonely_spins == 0 && ready_ != bit(running()) && choices_.pick_spinning_alone()) {
      self.lonely_spins = 6;
    }
    constexpr nanos past_any_spin_limit = 40'000;
    const bool alone = self.lonely_spins > 0;
    time_ = (std::max)(moment, time_ + (alone ? past_any_spin_limit : choices_.time_per_spin()));
    if (alone) --self.lonely_spins;
    step(!alone);
    return time_;
  }

  void futex_wait(const atomic_step& check, nanos deadline) noexcept final {
    step();
    tasks_[running()].lonely_spins = 0;
    if (memory_.newest(check) != check.expected || deadline <= time_) return;
    if (choices_.pick_spurious_wake_up()) return log(check.where, "wake for no reason");
    tasks_[running()].in_futex = true;
    block(check.address, deadline, check.where, "sleep");
    tasks_[running()].in_futex = false;
  }

  void futex_wake(const void* word) noexcept final {
    step();
    const thread_set sleepers = waiting_for(word);
    if (sleepers == 0) return;
    unsigned skip = choices_.pick_among(static_cast<unsigned>(std::popcount(sleepers)));
    for_each(sleepers, [&](unsigned each) {
      if (skip-- != 0) return;
      log({}, "wake thread", each);
      ready_ |= bit(each);
    });
  }

 protected:
  explicit scheduler(const sim::options& given) : options_(given), choices_(given) {}

  /// Runs one schedule, and leaves what it found in `found_`.
  void run_schedule(std::unique_ptr<job> work) {
    memory_.reset();
    trace_.clear();
    found_ = {};
    ready_ = 0;
    steps_ = 0;
    time_ = 0;
    stuck_ = false;
    run_threads(start_thread(std::move(work), nullptr));
  }

  /// A point at which another thread may run.
  void step(bool yields = false) noexcept {
    constexpr nanos time_per_step = 10;
    time_ += time_per_step;
    if (++steps_ > options_.max_steps) {
      fail(sim::failure::livelock, "livelock: the threads were still running after " +
                                       std::to_string(options_.max_steps) + " steps");
    }
    if (const nanos deadline = earliest_deadline();
        deadline != eternity && (deadline <= time_ || choices_.pick_early_time_out())) {
      run_out_time();
    }
    switch_to(choices_.pick_thread(ready_, running(), yields));
  }

  /// Ends the schedule. Does not return.
  void fail(sim::failure kind, const std::string& message) noexcept {
    if (!stuck_) report(kind, message);
    switch_to(nobody);
  }

  void log(source_site where, const char* what, std::uint64_t value = trace::no_value) {
    trace_.add({.thread = running(), .where = where, .what = what, .value = value});
  }

  sim::options options_;
  explorer choices_;
  weak_memory memory_;
  trace trace_;
  sim::outcome found_;

 private:
  struct task {
    const void* awaited = nullptr;
    nanos deadline = eternity;
    bool ended = false;
    bool in_futex = false;
    unsigned lonely_spins = 0;
  };

  static thread_set bit(unsigned thread) noexcept { return thread_set{1} << thread; }

  template <class Visit>
  static void for_each(thread_set threads, const Visit& visit) {
    for (; threads != 0; threads &= threads - 1) {
      visit(static_cast<unsigned>(std::countr_zero(threads)));
    }
  }

  /// The unfinished threads that cannot run and for which `test` holds.
  template <class Test>
  [[nodiscard]] thread_set blocked(const Test& test) const noexcept {
    thread_set found = 0;
    for_each((bit(thread_count()) - 1) & ~ready_, [&](unsigned each) {
      if (!tasks_[each].ended && test(tasks_[each])) found |= bit(each);
    });
    return found;
  }

  [[nodiscard]] thread_set waiting_for(const void* key) const noexcept {
    return blocked([&](const task& each) { return each.awaited == key; });
  }

  [[nodiscard]] nanos earliest_deadline() const noexcept {
    nanos earliest = eternity;
    static_cast<void>(blocked([&](const task& each) {
      earliest = (std::min)(earliest, each.deadline);
      return false;
    }));
    return earliest;
  }

  unsigned start_thread(std::unique_ptr<job> work, const unsigned* parent) {
    const unsigned thread = add_thread(std::move(work));
    tasks_[thread] = {};
    memory_.add_thread(thread, parent);
    choices_.thread_added(thread);
    ready_ |= bit(thread);
    return thread;
  }

  void block(const void* key, nanos deadline, source_site where, const char* what,
             std::uint64_t value = trace::no_value) noexcept {
    log(where, what, value);
    tasks_[running()].awaited = key;
    tasks_[running()].deadline = deadline > eternity / 2 ? eternity : deadline;
    ready_ &= ~bit(running());
    switch_to(pick_another());
  }

  void wake_after_a_while(thread_set threads, const char* why) noexcept {
    ready_ |= threads;
    for_each(threads, [&](unsigned each) {
      memory_.catch_up(each, thread_count());
      memory_.publish(each, thread_count());
      trace_.add({.thread = each, .where = {}, .what = why});
    });
  }

  /// Moves the clock to the earliest deadline, if there is one, and wakes whose time has come.
  void run_out_time() noexcept {
    const nanos deadline = earliest_deadline();
    if (deadline == eternity) return;
    time_ = (std::max)(time_, deadline);
    wake_after_a_while(blocked([&](const task& each) { return each.deadline <= time_; }),
                       "time out");
  }

  /// Who runs when the running thread cannot. If all are stuck, it wakes them once, for nothing:
  /// if they then finish, what they lacked was only a wake-up.
  unsigned pick_another() noexcept {
    if (ready_ == 0) run_out_time();
    if (ready_ == 0) {
      const thread_set asleep = blocked([](const task& /*each*/) { return true; });
      if (asleep == 0 && stuck_) {
        found_.kind = sim::failure::lost_wake_up;
        found_.message = "lost wake-up: every thread was asleep, yet all finished once woken";
      }
      if (asleep == 0 || stuck_) return nobody;
      report(sim::failure::deadlock, "deadlock: every thread is asleep, and waking does not help");
      stuck_ = true;
      wake_after_a_while(blocked([](const task& each) { return each.in_futex; }), "wake");
      if (ready_ == 0) return nobody;
    }
    return choices_.pick_thread(ready_, running(), false);
  }

  unsigned thread_ended(unsigned thread) noexcept final {
    log({}, "end");
    tasks_[thread].ended = true;
    ready_ = (ready_ & ~bit(thread)) | waiting_for(&tasks_[thread]);
    return pick_another();
  }

  void report(sim::failure kind, const std::string& message) {
    found_.failed = true;
    found_.seed = choices_.seed();
    found_.kind = kind;
    found_.message = message;
    found_.trace = trace_.text();
  }

  std::array<task, most_threads> tasks_{};
  thread_set ready_ = 0;
  std::size_t steps_ = 0;
  nanos time_ = 0;
  bool stuck_ = false;  // a deadlock has been reported, and the threads woken to classify it
};

}  // namespace txsync::detail::simulated
