// What one thread knows about its open sections.
//
// A nest of sections is one attempt. It may speculate in its outermost lock only; every further
// lock it takes alone, and holds to the end. So any handle of the nest serves for any of its data.
#pragma once

#include <txsync/detail/section/body_holds.hpp>
#include <txsync/detail/section/extension.hpp>
#include <txsync/detail/section/frame.hpp>
#include <txsync/detail/section/undo_log.hpp>
#include <txsync/detail/section/wait_line.hpp>

namespace txsync::detail {

/// What a commit has to do besides freeing the lock's word. The fast one tests them all at once.
namespace commit_flag {
inline constexpr std::uint8_t speculates = 1;
inline constexpr std::uint8_t has_actions = 2;
inline constexpr std::uint8_t guessed = 4;   // the advisor wants to hear how this attempt ends
inline constexpr std::uint8_t watched = 8;   // its lock was, when it came to own it
inline constexpr std::uint8_t unusual = 64;  // anything else
// These two outlast the attempt.
inline constexpr std::uint8_t suspends = 16;  // this context runs inside another's suspension
inline constexpr std::uint8_t advised = 32;   // the advisor wants to hear of every commit
inline constexpr std::uint8_t lasting = suspends | advised;
}  // namespace commit_flag

namespace mark {
inline constexpr std::uint8_t none = 0, read = 1, written = 2;
}

/// Salted with the lock, so that the data of two locks can be neighbours.
inline std::size_t stripe_of(std::uintptr_t block, const lock_word* lock) noexcept {
  return platform::stripe_index(block, lock);
}

/// A stripe that a section has marked, and the marks before and after.
class claim {
 public:
  claim(std::size_t stripe, std::uint8_t before, std::uint8_t after) noexcept
      : bits_(static_cast<std::uint32_t>(stripe) | std::uint32_t{before} << 16 |
              std::uint32_t{after} << 24) {}

  [[nodiscard]] std::size_t stripe() const noexcept { return bits_ & 0xFFFF; }
  [[nodiscard]] std::uint8_t before() const noexcept { return bits_ >> 16 & 0xFF; }
  [[nodiscard]] bool writes() const noexcept { return bits_ >= std::uint32_t{mark::written} << 24; }

 private:
  std::uint32_t bits_;  // one word, which takes one store to log
};

/// What only an unusual attempt needs. Whoever changes it calls needs_slow_commit().
struct attempt_state {
  bool tracks_loads = false;  // for retry
  bool is_watched = false;    // by an extension of a suspended context
  bool in_place = false;      // some section of it ran under the thread's own lock
  bool took_lock = false;     // a body made a lock call
  bool flushes = false;       // it has actions to flush
  bool has_validators = false;
  bool validating = false;             // user's code is running that must not restart the section
  bool acting = false;                 // and that code is change()'s
  bool defers_abort_requests = false;  // until it next has to wait
  bool undone = false;                 // by abort_in_place()
  bool has_let_go = false;             // and holds nothing, though its sections are still open
  int failed_undo = 0;                 // an errno; nothing of the attempt may run again
  nanos wake_at = eternity;            // the earliest deadline of its timed retries
  wake_source* wake_sources = nullptr;
  rerun_wait* before_rerun = nullptr;  // owned
  wait_line line;                      // in which its pending retry may sleep
  std::size_t loads_before_line = 0;
  wait_line turn;  // in which the sleep before it got a turn
};

struct TXSYNC_DETAIL_VISIBLE context {
  using on_demand = void;

  // Keep `outermost` away from `top`, which is set with it. GCC merges adjacent stores into a
  // vector store, which on Zen 2 costs a quarter of a short section.
  frame* top = nullptr;
  std::uint8_t commit_flags = 0;
  bool readers_inside = false;  // though it has stored: see await_readers()
  bool cleans_up = false;       // its memory will be freed when it ends
  int uncaught_before = 0;     // exceptions that were in flight when the attempt began to speculate
  frame* outermost = nullptr;  // stale unless `top`
  std::uint64_t tag = 0;       // its thread's
  undo_log undo;
  reader_slot* speculating = nullptr;  // the attempt's slot, unless it is alone in its lock
  const protocol* mode = nullptr;      // stale unless `speculating`
  uncaught_count uncaught;
  log<claim> claims;
  log<lock_word*> inner_locks;  // held alone, or else shared from one of the thread's slots
  log<access> loads;
  action_list actions;
  attempt_state attempt;
  restart_request pending;
  body_holds taken;
  std::uint64_t condition_waits = 0;
  extension* extensions = nullptr;
  context* suspender = nullptr;  // the context whose suspension this one serves

  void needs_slow_commit() noexcept { commit_flags |= commit_flag::unusual; }

  /// For an attempt that has come to be alone in `lock`, which nobody else can then begin to watch.
  void note_watchers_of(const lock_word& lock) noexcept {
    if (is_watched(lock)) commit_flags |= commit_flag::watched;
  }

  /// Whether the attempt has claimed the word of its outermost lock.
  [[nodiscard]] bool owns_lock() const noexcept {
    return top && !speculating && !attempt.has_let_go && outermost->entry == entry_mode::own;
  }

  [[nodiscard]] log_marks marks() const noexcept {
    return {undo.size(), claims.size(), inner_locks.size(), loads.size(), actions.mark()};
  }

  [[nodiscard]] set_sizes sizes() const noexcept {
    std::size_t stripes = 0;
    std::size_t written = 0;
    for (const claim& each : claims) {
      stripes += each.before() == mark::none ? 1 : 0;
      written += each.writes() ? 1 : 0;
    }
    return {stripes - written, written};
  }

  /// Whether rolling the attempt back would let go of `lock`.
  [[nodiscard]] bool holds(const lock_word& lock) const noexcept {
    if (outermost->lock == &lock) return outermost->entry == entry_mode::own;
    for (const lock_word* each : inner_locks) {
      if (each == &lock) return true;
    }
    return false;
  }

  /// Whether an open section of this context is in `lock`, or has been and still holds it.
  [[nodiscard]] bool is_in(const lock_word& lock) const noexcept {
    for (const frame* each = top; each; each = each->parent) {
      if (each->lock == &lock) return true;
    }
    return top != nullptr && holds(lock);
  }
};

/// Null in a thread that has had no section.
[[gnu::always_inline]] inline context* current_context() noexcept {
  return static_cast<context*>(this_user().delegate_state);
}

[[gnu::noinline, gnu::cold]] inline context& first_context() noexcept {
  context& root = platform::thread_state<context>();
  root.tag = named_user().tag;
  root.uncaught.bind_to_thread();
  this_user().delegate_state = &root;
  return root;
}

/// Allocates nothing, so that even an allocator may run a section.
inline context& this_context() noexcept {
  context* current = current_context();
  return current ? *current : first_context();
}

/// The calling thread's context if it is in a section, and otherwise null.
[[gnu::always_inline]] inline context* context_in_section() noexcept {
  context* self = current_context();
  return self && self->top ? self : nullptr;
}

/// Calls `visit` on each context that the thread has suspended with a section open.
template <class Visit>
void for_each_suspended(const context& self, const Visit& visit) {
  for (context* each = self.suspender; each; each = each->suspender) {
    if (each->top) visit(*each);
  }
}

inline void attach(context& self, extension& feature) noexcept {
  feature.next = std::exchange(self.extensions, &feature);
}

template <class Visit>
void for_each_extension(const context& self, const Visit& visit) {
  for (extension* each = self.extensions; each; each = each->next) visit(*each);
}

template <class Visit>
void for_each_suspended_extension(const context& self, const Visit& visit) {
  for_each_suspended(self, [&](const context& each) { for_each_extension(each, visit); });
}

/// The attached `Feature`, or null.
template <class Feature>
Feature* find_extension(const context& self) noexcept {
  extension* each = self.extensions;
  while (each && each->kind() != Feature::own_kind) each = each->next;
  return static_cast<Feature*>(each);
}

/// Gives back a context's memory. It may be used again afterwards.
inline void clean_up(void* ended) noexcept {
  context& self = *static_cast<context*>(ended);
  self.cleans_up = false;
  while (self.extensions) std::exchange(self.extensions, self.extensions->next)->context_ended();
  self.undo.discard();
  self.claims.discard();
  self.inner_locks.discard();
  self.loads.discard();
  self.actions.discard();
}

/// To be called before a context takes memory.
inline void expect_clean_up(context& self) noexcept {
  if (!self.cleans_up) [[unlikely]] {
    self.cleans_up = true;
    platform::at_thread_exit<clean_up>(&self);
  }
}

}  // namespace txsync::detail
