// What the child of a fork does about the reader slots of the threads that it has lost.
//
// Invariants, once each process state's after_fork() has run:
// - No table refers to a lost thread's stack, and no mutex of the library's is held.
// - A lost thread has no slot, nor anything held from one, so a new lock at an old address starts
//   clean.
// - A lock whose data a lost thread may have changed stays held, as a mutex would.
// - The forking thread keeps all that it held.
#pragma once

#include <txsync/detail/lock/overflow.hpp>

namespace txsync::detail {

/// Whether `test` holds for any of the calling thread's reader slots.
template <class Test>
bool any_own_slot(const Test& test) noexcept {
  reader_slot* each = this_user().first_slot;
  while (each && !test(*each)) each = each->sibling;
  return each != nullptr;
}

struct TXSYNC_DETAIL_VISIBLE lost_readers {
  using on_demand = void;

  [[gnu::cold]] static void after_fork() noexcept {
    reader_slots().mend_lists();
    any_own_slot([](reader_slot& own) { return own.forget_others(), false; });
    reader_slots().find(all_shards, [](reader_slot& each) {
      each.forget_others();
      if (each.taken() && !any_own_slot([&](reader_slot& own) { return &own == &each; }))
        vacate(each);
      return false;
    });
    for (auto& each : platform::process_state<overflow_table>().buckets) start_afresh(each);
    relist_overflow_slots(this_user().overflow.root());
  }

 private:
  static void vacate(reader_slot& lost) noexcept {
    const std::uint64_t seen = lost.state.exchange(slot_state::empty, relaxed);
    if ((seen & slot_state::stored) == 0) return;
    auto& lock = *static_cast<lock_word*>(slot_state::lock_in(seen));
    const std::uint64_t value = lock.word.load(relaxed);
    if (!word::held(value) && (value & word::storing) != 0) try_claim(lock, value, new_tag());
  }
};

}  // namespace txsync::detail
