// Finds cycles among waits that cannot end in an abort: those of irrevocable attempts, and those
// of threads that have aborted but may still hold locks with lock().
//
// Invariant: a listed thread is waiting, so its reader slots stay linked and `wanted` stays alive.
#pragma once

#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

class firm_wait;

struct TXSYNC_DETAIL_VISIBLE firm_waits {
  using on_demand = void;
  list_mutex mutex;
  linked_list<firm_wait> all;

  void after_fork() noexcept { start_afresh(*this); }
};

class firm_wait {
 public:
  /// How long a wait goes on before it yields to a younger one, who may be unable to yield; and
  /// before it suspects a cycle that it cannot see.
  static constexpr nanos elders_timeout = 250'000'000;
  static constexpr nanos longest_standoff = 2'000'000'000;

  /// A thread between attempts has nothing to yield, and passes for the oldest.
  firm_wait(context& self, const lock_word& wanted, bool for_sentinel, nanos birth = 0) noexcept
      : self_(self), wanted_(wanted), birth_(birth), for_sentinel_(for_sentinel) {
    const list_guard guard(waits().mutex);
    waits().all.push_back(*this);
  }
  firm_wait(const firm_wait&) = delete;
  firm_wait& operator=(const firm_wait&) = delete;
  ~firm_wait() {
    const list_guard guard(waits().mutex);
    waits().all.erase(*this);
  }

  /// A sentinel that this thread holds and that `can_yield`, which is wanted by a thread that this
  /// one is waiting for, directly or not; in the end, by any thread. Null if there is none.
  /// The caller is to let go of it, so others find no cycle through this wait any more.
  template <class Test>
  const lock_word* sentinel_in_the_way(nanos waited, const Test& can_yield) noexcept {
    const bool anybody = waited >= longest_standoff;
    // The younger yields first, or two children could undo each other in turn for ever.
    const bool to_juniors = !for_sentinel_ || waited >= elders_timeout;
    const list_guard guard(waits().mutex);
    for (firm_wait* each = waits().all.front(); each; each = each->next) each->reached_ = anybody;
    reach_holders();
    for (firm_wait* each = waits().all.front(); each; each = each->next) {
      const bool older =
          each->birth_ != birth_ ? each->birth_ < birth_ : each->self_.tag < self_.tag;
      if (!older && !to_juniors) continue;
      if (each->reached_ && each->for_sentinel_ && blocks(*each) && can_yield(each->wanted_)) {
        yielding_ = true;
        return &each->wanted_;
      }
    }
    return nullptr;
  }

  firm_wait* previous = nullptr;
  firm_wait* next = nullptr;

 private:
  static firm_waits& waits() noexcept { return platform::process_state<firm_waits>(); }

  [[nodiscard]] bool blocks(const firm_wait& other) const noexcept {
    return &other != this && !yielding_ && !other.yielding_ &&
           (owned_by(other.wanted_, self_.tag) ||
            shared_slot(other.wanted_, slots_, overflow_) != nullptr);
  }

  void reach_holders() noexcept {
    for (firm_wait* each = waits().all.front(); each; each = each->next) {
      if (each->reached_ || !each->blocks(*this)) continue;
      each->reached_ = true;
      each->reach_holders();
    }
  }

  context& self_;
  const lock_word& wanted_;
  slot_pin pin_;
  reader_slot* slots_ = this_user().first_slot;
  keyed_list<overflow_entry> overflow_ = this_user().overflow;
  nanos birth_;
  bool for_sentinel_;
  bool reached_ = false;  // these two are guarded by the list's mutex
  bool yielding_ = false;
};

}  // namespace txsync::detail
