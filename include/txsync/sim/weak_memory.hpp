// The C++ memory model, for executions in which a load reads a store that has already run.
//
// Each atomic keeps its last few stores. A load may read any that is no older than
// - the newest that the thread knows to have been written or read (coherence), and
// - for a sequentially consistent load, the newest that such an operation has written or read.
// A thread knows what happens before it, and what fences oblige it to see. Only the first of these
// orders plain data, so the two are separate clocks.
//
// Left out: load buffering and out-of-thin-air values; modification orders, and an order of
// sequentially consistent operations, that differ from the order of execution; stale values from a
// failed compare-exchange, and its spurious failure; stores older than `history_length`.
#pragma once

#include <algorithm>

#include <txsync/detail/platform/machine.hpp>
#include <txsync/sim/address_map.hpp>
#include <txsync/sim/explorer.hpp>

namespace txsync::detail::simulated {

/// For each thread, the last of its steps that is included.
struct vector_clock : std::array<std::uint32_t, most_threads> {
  void include(const vector_clock& other) noexcept {
    for (unsigned each = 0; each < most_threads; ++each) {
      (*this)[each] = (std::max)((*this)[each], other[each]);
    }
  }
};

class weak_memory {
 public:
  struct reading {
    std::uint64_t value;
    bool stale;
  };

  void reset() {
    index_.clear();
    raced_.clear();
    in_use_ = 0;
    heavy_fences_ = light_fences_ = full_fences_ = ordered_steps_ = {};
  }

  void add_thread(unsigned thread, const unsigned* parent) noexcept {
    threads_[thread] = {};
    if (parent) learn_from(thread, *parent);
    threads_[thread].knows.before[thread] = threads_[thread].knows.visible[thread] = 1;
  }

  /// Everything that `teacher` has done so far happens before what `thread` does next.
  void learn_from(unsigned thread, unsigned teacher) noexcept {
    threads_[thread].knows.include(threads_[teacher].knows);
    tick(teacher);
  }

  [[nodiscard]] const vector_clock& clock_of(unsigned thread) const noexcept {
    return threads_[thread].knows.before;
  }

  /// A number for the atomic, which a new one at the same address does not share.
  unsigned name_of(const void* address) { return entry_for(address).name; }
  void made(const void* address) noexcept {
    if (entry* old = index_.find(address_of(address))) *old = {};
  }
  void destroyed(const void* address) { index_[address_of(address)].destroyed = true; }
  bool is_destroyed(const void* address) { return entry_for(address).destroyed; }

  std::uint64_t newest(const atomic_step& step) { return history_of(step).newest().value; }

  reading perform(unsigned thread, const atomic_step& step, explorer& choices) {
    history& stores = history_of(step);
    thread_view& self = threads_[thread];
    const bool writes = step.writes(stores.newest().value);
    const std::memory_order order = writes ? step.order : step.failure_order;
    const bool ordered = order == std::memory_order_seq_cst;

    unsigned age = 0;
    if (step.kind == atomic_step::load) {
      if (const unsigned oldest = oldest_readable(stores, self, ordered)) {
        age = choices.pick_staleness(oldest);
      }
    }
    store& read = stores.aged(age);
    const std::uint64_t value = read.value;
    if (step.kind != atomic_step::store) {
      (acquires(order) ? self.knows : self.unacquired).include(read.released);
      if (read.met[thread] == 0) read.met[thread] = self.knows.before[thread];
    }
    if (writes) {
      store written{step.result(value), releases(order) ? self.knows : self.fenced, {}};
      if (step.kind != atomic_step::store) written.released.include(read.released);
      written.met[thread] = self.knows.before[thread];
      stores.ring[++stores.count % history_length] = written;
    }
    if (ordered) {
      stores.ordered = (std::max)(stores.ordered, stores.count - age);
      ordered_steps_[thread] = self.knows.before[thread];
    }
    tick(thread);
    return {value, age != 0};
  }

  /// A release store or an acquire load of plain data, which keeps only its newest value.
  void race(unsigned thread, const void* place, bool writes) {
    knowledge& released = raced_[address_of(place)];
    if (writes) {
      released = threads_[thread].knows;
    } else {
      threads_[thread].knows.include(released);
    }
    tick(thread);
  }

  void fence(unsigned thread, std::memory_order order) noexcept {
    thread_view& self = threads_[thread];
    if (acquires(order)) self.knows.include(self.unacquired);
    if (order == std::memory_order_seq_cst) {
      self.knows.visible.include(full_fences_);
      self.knows.visible.include(ordered_steps_);
      full_fences_.include(self.knows.visible);
    }
    if (releases(order)) self.fenced = self.knows;
    tick(thread);
  }

  // Of a light and a heavy fence, the later one sees what came before the earlier one.
  void light_fence(unsigned thread) noexcept { meet(thread, heavy_fences_, light_fences_); }
  void heavy_fence(unsigned thread) noexcept { meet(thread, light_fences_, heavy_fences_); }

  /// Stores become visible in finite time, so a thread that has slept for a while sees them all,
  /// and the others see its own.
  void catch_up(unsigned thread, unsigned thread_count) noexcept {
    for (unsigned each = 0; each < thread_count; ++each) {
      if (each != thread) threads_[thread].knows.visible[each] = clock_of(each)[each] - 1;
    }
  }
  void publish(unsigned thread, unsigned thread_count) noexcept {
    for (unsigned each = 0; each < thread_count; ++each) {
      if (each != thread) threads_[each].knows.visible[thread] = clock_of(thread)[thread] - 1;
    }
  }

 private:
  static constexpr unsigned history_length = 8;

  struct knowledge {
    vector_clock before;   // happens before
    vector_clock visible;  // includes `before`
    void include(const knowledge& other) noexcept {
      before.include(other.before);
      visible.include(other.visible);
    }
  };
  struct thread_view {
    knowledge knows;
    knowledge fenced;      // as of its last release fence
    knowledge unacquired;  // what an acquire fence would add
  };
  struct store {
    std::uint64_t value;
    knowledge released;
    vector_clock met;  // each thread's first step that wrote or read it; 0 if none did
  };
  struct history {
    std::array<store, history_length> ring;
    unsigned count = 0;    // stores so far; the initial value is number 0
    unsigned ordered = 0;  // the newest that a sequentially consistent operation has touched
    bool started = false;
    store& aged(unsigned age) noexcept { return ring[(count - age) % history_length]; }
    store& newest() noexcept { return aged(0); }
  };
  struct entry {
    unsigned name = 0;
    bool destroyed = false;
  };

  static bool acquires(std::memory_order order) noexcept {
    return order != std::memory_order_relaxed && order != std::memory_order_release;
  }
  static bool releases(std::memory_order order) noexcept {
    return order == std::memory_order_release || order == std::memory_order_acq_rel ||
           order == std::memory_order_seq_cst;
  }

  void tick(unsigned thread) noexcept {
    knowledge& own = threads_[thread].knows;
    own.visible[thread] = ++own.before[thread];
  }

  void meet(unsigned thread, const vector_clock& theirs, vector_clock& ours) noexcept {
    threads_[thread].knows.visible.include(theirs);
    ours.include(threads_[thread].knows.visible);
    tick(thread);
  }

  entry& entry_for(const void* address) {
    entry& found = index_[address_of(address)];
    if (found.name == 0) {
      if (in_use_ == histories_.size()) histories_.emplace_back();
      histories_[in_use_].started = false;
      found.name = ++in_use_;
    }
    return found;
  }

  history& history_of(const atomic_step& step) {
    const unsigned name = entry_for(step.address).name;
    history& stores = histories_[name - 1];
    if (!stores.started) {
      stores.started = true;
      stores.count = stores.ordered = 0;
      stores.ring[0] = {step.initial, {}, {}};
    }
    return stores;
  }

  unsigned oldest_readable(history& stores, const thread_view& self, bool ordered) const noexcept {
    const unsigned kept = (std::min)(stores.count, history_length - 1);
    const unsigned limit = ordered ? (std::min)(kept, stores.count - stores.ordered) : kept;
    if (limit == 0) return 0;
    vector_clock visible = self.knows.visible;
    if (ordered) visible.include(full_fences_);
    for (unsigned age = 0; age < limit; ++age) {
      const vector_clock& met = stores.aged(age).met;
      for (unsigned each = 0; each < most_threads; ++each) {
        if (met[each] != 0 && met[each] <= visible[each]) return age;
      }
    }
    return limit;
  }

  address_map<entry> index_;
  address_map<knowledge> raced_;  // what the last racing store to each place released
  std::vector<history> histories_;
  unsigned in_use_ = 0;
  std::array<thread_view, most_threads> threads_{};
  vector_clock heavy_fences_{}, light_fences_{}, full_fences_{}, ordered_steps_{};
};

}  // namespace txsync::detail::simulated
