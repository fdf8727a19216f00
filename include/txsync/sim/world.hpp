// What every simulated machine has: threads on fibers, fresh library state, and numbers in place
// of addresses. Who runs next, and what memory does, is the derived class's business.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include <txsync/detail/section/errors.hpp>
#include <txsync/sim/address_map.hpp>
#include <txsync/sim/state_store.hpp>

#ifndef TXSYNC_SIMULATED
#error "txsync: <txsync/sim.hpp> needs -DTXSYNC_SIMULATED in every file. Link to txsync::sim"
#endif

namespace txsync::detail::simulated {

/// A thread's function, which unlike std::function's may be move-only.
struct job {
  virtual ~job() = default;
  virtual void run() = 0;
};

template <class Function>
struct job_for final : job {
  explicit job_for(Function given) : function(std::move(given)) {}
  void run() override { function(); }
  Function function;
};

template <class Function>
std::unique_ptr<job> make_job(Function function) {
  return std::make_unique<job_for<Function>>(std::move(function));
}

class world : public machine {
 public:
  static constexpr unsigned nobody = ~0U;

  /// The running world. Anywhere else, an error that names `caller`.
  static world& current(const char* caller) {
    if (!running_machine) {
      misuse(("txsync: " + std::string(caller) + " works only inside a simulation").c_str());
    }
    return *static_cast<world*>(running_machine);
  }

  // What users' calls turn into.
  virtual unsigned spawn(std::unique_ptr<job> work, source_site where) = 0;
  virtual void join(unsigned thread, source_site where) noexcept = 0;
  virtual void sleep_until(nanos moment, source_site where) noexcept = 0;
  virtual void yield() noexcept = 0;
  virtual void work(std::uint64_t cycles) noexcept = 0;
  virtual void fence(std::memory_order order, source_site where) noexcept = 0;
  virtual void expectation_failed(const char* message, source_site where) = 0;
  virtual void note_retired(const void* place, std::size_t size, source_site where) noexcept = 0;

  void at_end_of_run(std::function<void()> work) { last_rites_.push_back(std::move(work)); }

  void* process_state(const blueprint& type) noexcept final {
    return store_.find(process_objects_, type);
  }
  void* thread_state(const blueprint& type) noexcept final {
    return store_.find(threads_[running_]->objects, type);
  }
  void* make_immortal(const blueprint& type) noexcept override { return store_.make(type); }
  void at_thread_exit(void (*clean_up)(void*), void* argument) noexcept final {
    threads_[running_]->clean_ups.emplace_back(clean_up, argument);
  }

  std::size_t number_for(std::uintptr_t key, const void* owner, unsigned bits) noexcept override {
    // A block that has become a new object gets a new number, as it would at a new address.
    const std::uint64_t* renewals = renewals_.find(key);
    const std::uint64_t identity =
        (key * 0xD6E8FEB86659FD93U + address_of(owner)) * 0x100000001B3U +
        (renewals ? *renewals : 0) * 32 + bits;
    std::size_t& number = numbers_[identity];
    if (number == 0) number = ++numbers_given_[bits];
    // Neighbouring numbers land on different cache lines of a table, as real keys do.
    constexpr std::size_t odd_stride = 97;
    return number * odd_stride % (std::size_t{1} << bits);
  }

  void note_new(const void* place, std::size_t size) noexcept override {
    const unsigned shift = block_shift(6);
    const std::uintptr_t last = (address_of(place) + size - 1) >> shift;
    // Only blocks that are this object's alone, by the allocator's alignment.
    if (shift > 4) return;
    for (std::uintptr_t block = address_of(place) >> shift; block <= last; ++block) {
      ++renewals_[block];
    }
  }

  nanos time_until(long double moment, nanos real_span) noexcept final {
    // Real time means nothing here. The span counts from the first mention, in whole milliseconds.
    constexpr nanos unit = 1'000'000;
    auto known = real_moments_.begin();
    while (known != real_moments_.end() && known->first != moment) ++known;
    if (known == real_moments_.end()) {
      const nanos span = real_span == 0 ? 0 : after(real_span / unit * unit, unit);
      known = real_moments_.emplace(known, moment, after(now(), span));
    }
    return known->second > now() ? known->second - now() : 0;
  }

 protected:
  /// The thread to run after one has ended, or nobody to end the run.
  virtual unsigned thread_ended(unsigned thread) noexcept = 0;
  virtual void exception_escaped(const std::string& what) noexcept = 0;

  [[nodiscard]] bool is_library_state(const void* place) const noexcept {
    return store_.contains(place);
  }
  [[nodiscard]] unsigned running() const noexcept { return running_; }
  [[nodiscard]] unsigned thread_count() const noexcept { return thread_count_; }

  unsigned add_thread(std::unique_ptr<job> work) {
    if (thread_count_ == threads_.size()) threads_.push_back(std::make_unique<thread_record>());
    thread_record& added = *threads_[thread_count_];
    added.work = std::move(work);
    added.objects.clear();
    added.clean_ups.clear();
    added.fiber.start(thread_main, this);
    return thread_count_++;
  }

  /// Pauses the running thread. With `nobody`, ends the run and abandons every thread.
  void switch_to(unsigned thread) noexcept {
    if (thread == running_) return;
    next_ = thread;
    threads_[running_]->fiber.pause();
  }

  /// Runs the threads, starting with `first`, and then forgets them.
  void run_threads(unsigned first) {
    if (running_machine) misuse("txsync: a simulation cannot start another simulation");
    running_machine = this;
    for (next_ = first; next_ != nobody;) threads_[running_ = next_]->fiber.resume();
    running_machine = nullptr;

    bool abandoned = false;
    for (unsigned each = 0; each < thread_count_; ++each) {
      threads_[each]->fiber.abandon();
      // Its function may refer to the stack of another abandoned thread, so it is not destroyed.
      if (const job* work = threads_[each]->work.release()) {
        green_thread::keep_reachable(&work, sizeof(work));
        abandoned = true;
      }
    }
    for (const auto& work : std::exchange(last_rites_, {})) work();
    store_.end_run(abandoned);
    thread_count_ = 0;
    process_objects_.clear();
    numbers_.clear();
    renewals_.clear();
    real_moments_.clear();
    for (std::size_t& given : numbers_given_) given = 0;
  }

 private:
  struct thread_record {
    green_thread fiber;
    std::unique_ptr<job> work;
    state_store::directory objects;
    std::vector<std::pair<void (*)(void*), void*>> clean_ups;
  };

  static void thread_main(void* argument) noexcept {
    world& self = *static_cast<world*>(argument);
    thread_record& own = *self.threads_[self.running_];
    std::string what;
    try {
      own.work->run();
    } catch (const std::exception& error) {
      what = std::string("an exception escaped: ") + error.what();
    } catch (...) {
      what = "an exception that is no std::exception escaped";
    }
    if (!what.empty()) self.exception_escaped(what);
    own.work.reset();
    while (!own.clean_ups.empty()) {
      const auto [clean_up, target] = own.clean_ups.back();
      own.clean_ups.pop_back();
      clean_up(target);
    }
    self.next_ = self.thread_ended(self.running_);
  }

  std::vector<std::unique_ptr<thread_record>> threads_;
  unsigned thread_count_ = 0;
  unsigned running_ = 0;
  unsigned next_ = nobody;
  state_store store_;
  state_store::directory process_objects_;
  address_map<std::size_t> numbers_;
  address_map<std::uint64_t> renewals_;
  std::size_t numbers_given_[32] = {};
  std::vector<std::pair<long double, nanos>> real_moments_;
  std::vector<std::function<void()>> last_rites_;
};

}  // namespace txsync::detail::simulated
