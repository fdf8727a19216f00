// The one header that a source file of subjects needs, in this directory or outside the project.
//
// A subject is a default-constructible class that owns the lock and has:
//
//     write(body)    runs `body(handle)` atomically and returns its result
//     read(body)     the same, for a body that only loads
//     mode()         optional: the mode of its txsync lock
//     thread_scope   optional: a type of which each thread holds one object while it takes part
//     urgency        optional: a type whose object raises its thread's priority while it lives
//
// The handle has the members of `plain_handle`. One object at namespace scope registers a subject:
//
//     const bench::registration<my_subject> mine("my_name", bench::side::peer);
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "harness/registry.hpp"
#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/all.hpp"

namespace bench {

/// Each thread's worker, on cache lines of its own. It is apart from `trial_of` so that it is
/// compiled once for a workload, and not again for each subject.
template <class Worker>
class worker_slots {
 public:
  explicit worker_slots(unsigned threads) {
    for (unsigned thread = 0; thread < threads; ++thread) slots_.push_back({Worker(thread)});
  }

  Worker& operator[](unsigned thread) { return slots_[thread].state; }

  [[nodiscard]] std::vector<Worker> all() const {
    std::vector<Worker> copies;
    copies.reserve(slots_.size());
    for (const slot& each : slots_) copies.push_back(each.state);
    return copies;
  }

 private:
  struct alignas(separation) slot {
    Worker state;
  };

  std::vector<slot> slots_;
};

template <class Subject, class Workload>
class trial_of final : public trial {
 public:
  explicit trial_of(const settings& how) : slots_(how.all_threads()), workload_(how) {}

  // make_unique would compile a pointer type for each pair of subject and workload.
  static std::unique_ptr<trial> make(const settings& how) {
    return std::unique_ptr<trial>(new trial_of(how));
  }

  void host_thread(const std::function<void()>& thread_main) override {
    if constexpr (requires { typename Subject::thread_scope; }) {
      [[maybe_unused]] const typename Subject::thread_scope scope{};
      thread_main();
    } else {
      thread_main();
    }
  }

  void run(unsigned thread, unsigned operations) override {
    // A local copy can live in registers across the lock's barriers.
    worker self = slots_[thread];
    for (unsigned done = 0; done < operations; ++done) {
      workload_.step(subject_, self);
    }
    slots_[thread] = self;
  }

  // Enough operations to hide the virtual call. Threads that wait for each other advance in step,
  // so a batch of theirs would make the count jump.
  [[nodiscard]] unsigned batch() const override { return waits ? 1 : 64; }

  [[nodiscard]] std::uint64_t cycle() const override {
    if constexpr (requires { Workload::cycle; }) {
      return Workload::cycle;
    } else {
      return 0;
    }
  }

  [[nodiscard]] std::optional<unsigned> mode() const override {
    if constexpr (requires { subject_.mode(); }) {
      return static_cast<unsigned>(subject_.mode());
    } else {
      return std::nullopt;
    }
  }

  void stop() override {
    if constexpr (waits) {
      workload_.stop(subject_);
    }
  }

  void check() override {
    if constexpr (requires { workload_.check(slots_.all(), subject_); }) {
      workload_.check(slots_.all(), subject_);
    } else {
      workload_.check(slots_.all());
    }
  }

  [[nodiscard]] figure_map figures() const override {
    if constexpr (requires { &Workload::figures; }) {
      return workload_.figures(slots_.all());
    } else {
      return {};
    }
  }

 private:
  using worker = typename Workload::worker;

  static constexpr bool waits = requires(Workload & work, Subject& subject) { work.stop(subject); };

  // The lock shares a cache line neither with the data nor with the harness, whatever its size.
  alignas(separation) worker_slots<worker> slots_;
  alignas(separation) Subject subject_;
  alignas(separation) Workload workload_;
};

/// Registers `Subject` for each workload of a `workload_list`.
template <class Subject, class List = common_workloads>
class registration {
 public:
  registration(const char* name, side team) noexcept { add(name, team, List{}); }

 private:
  template <class... Workloads>
  static void add(const char* name, side team, workload_list<Workloads...> /*all*/) {
    add_subject({name, team, {{Workloads::name, &trial_of<Subject, Workloads>::make}...}});
  }
};

/// Registers a peer that this build lacks, so that the programs can say why they skip it.
struct missing_peer {
  missing_peer(const char* name, const char* why) noexcept {
    add_subject({.name = name, .why_missing = why});
  }
};

}  // namespace bench
