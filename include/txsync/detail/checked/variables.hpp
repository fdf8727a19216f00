// The check on var::unguarded(). A var does not know its lock, so this learns it from the last
// section that was in one lock only and opened the var.
//
// Invariant: the tables are hints. An entry that another has displaced costs a check, and the var
// then passes under any lock.
#pragma once

#include <txsync/detail/checked/held_locks.hpp>
#include <txsync/detail/section/suspended.hpp>

namespace txsync::detail::checked {

class TXSYNC_DETAIL_VISIBLE guard_table {
 public:
  void learn(const void* place, const lock_word& lock) noexcept {
    set(slot_of(place), print_of(place) << 32 | print_of(&lock));
    set(living_slot(print_of(&lock)), print_of(&lock));
  }
  void forget_place(const void* place) noexcept { set(slot_of(place), 0); }
  void forget_lock(const lock_word& lock) noexcept { set(living_slot(print_of(&lock)), 0); }

  /// Whether nothing speaks against `lock` being the one that guards `place`.
  [[nodiscard]] bool may_guard(const lock_word& lock, const void* place) noexcept {
    const std::uint64_t entry = slot_of(place).load(relaxed);
    const std::uint64_t guard = entry & 0xFFFF'FFFF;
    return entry >> 32 != print_of(place) || guard == print_of(&lock) ||
           living_slot(guard).load(relaxed) != guard;
  }

 private:
  static constexpr unsigned bits = 14;

  /// A hash that is never 0.
  static std::uint64_t print_of(const void* address) noexcept {
    return std::uint64_t{platform::scatter(0, address, 32)} | 1;
  }

  /// Most accesses change nothing, and then write no line that other threads read.
  static void set(atomic<std::uint64_t>& slot, std::uint64_t value) noexcept {
    if (slot.load(relaxed) != value) slot.store(value, relaxed);
  }

  atomic<std::uint64_t>& slot_of(const void* place) noexcept {
    return guards_[print_of(place) >> (32 - bits)];
  }
  atomic<std::uint64_t>& living_slot(std::uint64_t lock_print) noexcept {
    return living_[lock_print >> (32 - bits)];
  }

  atomic<std::uint64_t> guards_[std::size_t{1} << bits] = {};
  atomic<std::uint64_t> living_[std::size_t{1} << bits] = {};
};

inline guard_table& known_guards() noexcept { return platform::process_state<guard_table>(); }

/// For a var that is new, or that nobody else can reach.
inline void forget_guard(const void* place) noexcept { known_guards().forget_place(place); }

inline void learn_guard(const context& self, const void* place) noexcept {
  const lock_word& lock = *self.outermost->lock;
  // Any handle of a nest serves for any of its data.
  bool sole = self.inner_locks.size() == 0 && held().complete();
  held().for_each(self, [&](const lock_word& each, source_site) { sole = sole && &each == &lock; });
  sole ? known_guards().learn(place, lock) : forget_guard(place);
}

inline void open_unguarded(const void* place, source_site where) noexcept {
  context& self = this_context();
  bool holds_any = false;
  bool holds_guard = !held().complete();
  const auto consider = [&](const lock_word& lock, source_site /*since*/) {
    holds_any = true;
    holds_guard = holds_guard || known_guards().may_guard(lock, place);
  };
  held().for_each(self, consider);
  if (self.top && self.outermost->pinned) for_each_lock_of_attempt(self, consider);
  for_each_suspended(self, [&](const context& each) {
    if (each.attempt.undone && !each.attempt.has_let_go) for_each_lock_of_attempt(each, consider);
  });
  if (holds_guard) return;

  if (self.top && !self.outermost->pinned) {
    report("unguarded() without the lock, in a section that may run beside others", where)
        .address("var", place)
        .end("use tx.load() and tx.store(), or call tx.become_exclusive() first");
  }
  if (holds_any) {
    report("unguarded() without the lock: sections open this var under a different one", where)
        .address("var", place)
        .end(
            "take that lock. If the var has passed from one lock to another, call unshared() in "
            "between");
  }
  report("unguarded() without the lock: this thread holds none", where)
      .address("var", place)
      .end("take the lock first. While no other thread can reach the var, call unshared() instead");
}

}  // namespace txsync::detail::checked
