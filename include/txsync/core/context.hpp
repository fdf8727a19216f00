// Everything that one thread knows about its open sections.
//
// A nest of sections is one attempt. It may speculate in its outermost lock only; every further
// lock it takes alone, and holds to the end. So any handle of the nest serves for any of its data.
#pragma once

#include <txsync/core/body_holds.hpp>
#include <txsync/core/extras.hpp>
#include <txsync/core/frame.hpp>
#include <txsync/core/habits.hpp>
#include <txsync/core/streak.hpp>
#include <txsync/core/task_profile.hpp>
#include <txsync/core/undo_log.hpp>

namespace txsync::detail {

/// Reasons to leave the fast paths, so that each of those tests one word.
namespace gate {
inline constexpr std::uint32_t in_section = 1;
inline constexpr std::uint32_t chores = 2;      // the attempt's end has more to do than release
inline constexpr std::uint32_t sharing = 4;     // the thread holds a lock shared
inline constexpr std::uint32_t suspended = 8;   // this context runs inside another's suspend()
inline constexpr std::uint32_t habitual = 16;   // its habits are worth consulting
inline constexpr std::uint32_t exiting = 32;    // a shared hold has outlasted clean_up()
inline constexpr std::uint32_t profiled = 256;  // its profile has not yet decayed
}  // namespace gate

namespace mark {
inline constexpr std::uint8_t none = 0, read = 1, written = 2;
}

/// A stripe that a section has marked, and the marks before and after.
struct claim {
  std::uint16_t stripe;
  std::uint8_t before;
  std::uint8_t after;
};

class suspension;

/// What an unlock call in a body let go of.
enum class unlocked : unsigned char { nothing, own_hold, outer_hold, lock_of_section };

struct context {
  std::uint32_t gate = 0;
  bool owns_lock = false;  // the attempt has claimed its outermost lock
  bool cleans_up = false;  // thread exit will call clean_up()
  // Keep `outermost` away from `top` and `speculating`, which are set with it. GCC merges adjacent
  // stores into a vector store, which on Zen 2 costs a quarter of a short section.
  frame* top = nullptr;
  std::uint64_t tag = 0;           // the thread's name in the owner field of a lock word
  frame* outermost = nullptr;      // stale unless `top`
  seat* first_seat = nullptr;      // the thread's seats; only the root context has any
  seat* speculating = nullptr;     // the attempt's seat, unless it is alone in its lock
  const protocol* mode = nullptr;  // stale unless `speculating`
  undo_log undo;
  log<claim> claims;
  streak alike;
  log<lock_word*> inner_locks;  // held alone, or else shared from one of the thread's seats
  log<access> loads;
  action_list actions;
  attempt_extras extras;
  restart_request pending;
  unsigned shared_locks = 0;
  unsigned backoff_round = 0;  // how hard the thread has lately had to back off
  nanos backoff_ended = 0;
  nanos no_offers_until = 0;
  std::uint64_t condition_waits = 0;
  bool recounting = false;  // the next lock call only makes up for an unlock that only counted
  unlocked last_unlock = unlocked::nothing;
  body_holds taken;
  int uncaught_before = 0;  // exceptions that were in flight when the attempt began to speculate
  bool io_is_untrapped = false;
  int late_failure = 0;  // the errno that the outermost call is to throw in a late_error
  habits seen;
  task_profile lately;
  unsigned seat_pins = 0;  // see seat_pin
  context_extension* unscoped = nullptr;
  suspension* pushed = nullptr;  // what xpop deletes, if xpush made this context
  context* suspender = nullptr;  // the context whose suspend() this one serves

  [[nodiscard]] context& root() noexcept {
    context* each = this;
    while (each->suspender) each = each->suspender;
    return *each;
  }

  [[nodiscard]] frame::log_marks marks() const noexcept {
    return {undo.size(), claims.size(), inner_locks.size(), loads.size(), actions.mark()};
  }

  [[nodiscard]] set_sizes sizes() const noexcept {
    std::size_t stripes = 0;
    std::size_t written = 0;
    for (const claim& each : claims) {
      stripes += each.before == mark::none ? 1 : 0;
      written += each.after == mark::written ? 1 : 0;
    }
    return {stripes - written, written};
  }

  /// For the profile.
  [[nodiscard]] std::size_t attempt_size() const noexcept {
    return claims.size() != 0 ? static_cast<std::size_t>(speculating->size.load(relaxed))
                              : undo.size();
  }

  /// Whether rolling the attempt back would let go of `lock`.
  [[nodiscard]] bool holds(const lock_word& lock) const noexcept {
    if (outermost->lock == &lock) return outermost->stance == footing::own;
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

struct TXSYNC_DETAIL_VISIBLE thread_contexts {
  context* current = nullptr;
  context root;

  [[nodiscard]] bool is_in_use() const noexcept { return current != nullptr; }
  void retire() noexcept { current = nullptr; }

  /// Between two static constructors, so no section is open.
  void inherit(thread_contexts& earlier) noexcept {
    if (!std::exchange(earlier.current, nullptr)) return;
    std::memcpy(static_cast<void*>(current = &root), &earlier.root, sizeof root);
    root.cleans_up = false;
    start_afresh(earlier.root);
  }
};

struct TXSYNC_DETAIL_VISIBLE thread_count {
  atomic<std::uint64_t> named{0};

  void inherit(thread_count& earlier) noexcept {
    named.store(greater(named.load(relaxed), earlier.named.load(relaxed)), relaxed);
  }
};

/// Null in a thread that has not used the library.
[[gnu::always_inline]] inline context*& current_context() noexcept {
  return platform::thread_state<thread_contexts>().current;
}

/// A name for a thread or a fiber.
inline std::uint64_t new_tag() noexcept {
  const std::uint64_t earlier = platform::process_state<thread_count>().named.fetch_add(1, relaxed);
  return (earlier % (word::owner >> word::owner_shift) + 1) << word::owner_shift;
}

[[gnu::noinline, gnu::cold]] inline context& first_context() noexcept {
  context& root = platform::thread_state<thread_contexts>().root;
  root.tag = new_tag();
  return *(current_context() = &root);
}

/// Allocates nothing, so that even an allocator may use a lock.
[[gnu::always_inline]] inline context& this_context() noexcept {
  context* current = current_context();
  if (current == nullptr) [[unlikely]] {
    return first_context();
  }
  return *current;
}

/// Gives back a context's memory and seats. It may be used again afterwards.
inline void clean_up(void* thread) noexcept {
  context& self = *static_cast<context*>(thread);
  self.cleans_up = false;
  self.undo.discard();
  self.claims.discard();
  self.inner_locks.discard();
  self.loads.discard();
  self.actions.discard();
  delete std::exchange(self.unscoped, nullptr);
  for (seat** link = &self.first_seat; *link;) {
    if ((*link)->taken()) {
      link = &(*link)->sibling;  // a later destructor may still unlock it
    } else {
      seats().give_back(*std::exchange(*link, (*link)->sibling));
    }
  }
}

inline void clean_up_thread(void* thread) noexcept {
  clean_up(thread);
  if (context& self = *static_cast<context*>(thread); self.first_seat) self.gate |= gate::exiting;
}

/// To be called before a context takes memory or a seat.
inline void expect_clean_up(context& self) noexcept {
  if (self.cleans_up) return;
  self.cleans_up = true;
  platform::at_thread_exit<clean_up_thread>(&self);
}

/// Flushes the live actions since `mark`, which can no longer be rolled back.
inline void flush_since(context& self, action* mark) noexcept {
  if (!self.extras.xcalls) return;
  const bool before = std::exchange(self.extras.validating, true);
  self.actions.flush_since(mark);
  self.extras.validating = before;
}

/// For open sections that are pinned.
inline void make_irrevocable(context& self) noexcept {
  self.taken.clear();
  self.undo.unseal();
  if (self.pending.target) return;  // called from a destructor, too late to stop the restart
  for (frame* each = self.top; each && !each->irrevocable; each = each->parent) {
    each->irrevocable = true;
  }
  flush_since(self, nullptr);
}

/// Before a store or a nested section. Under a lock that a body has taken, either may change that
/// lock's data, which a rollback must not write to after the release.
inline void heed_body_holds(context& self) noexcept {
  if (self.taken.any()) make_irrevocable(self);
}

template <class Entry>
[[gnu::noinline, gnu::cold]] void grow_log(context& self, log<Entry>& full, std::size_t count) {
  if constexpr (std::is_same_v<Entry, undo_entry>) {
    heed_body_holds(self);  // which have sealed the log
    if (full.has_room(count)) return;
  }
  expect_clean_up(self);
  full.grow(count);
  if (full.oversized()) self.gate |= gate::chores;
}

/// Makes room in one of the context's logs, or throws and changes nothing.
template <class Entry>
[[gnu::always_inline]] inline void reserve(context& self, log<Entry>& entries, std::size_t count) {
  if (!entries.has_room(count)) [[unlikely]] {
    grow_log(self, entries, count);
  }
}

inline void refuse_while_validating(const context& self) {
  if (self.extras.validating) [[unlikely]] {
    misuse(
        "txsync: an on_validate handler may use neither the handle nor a txsync lock. Do that in "
        "the body, or in an on_commit handler");
  }
}

/// Builds an action for the open section; the caller adds it.
template <class Action, class... Arguments>
Action& make_action(context& self, Arguments&&... arguments) {
  refuse_while_validating(self);
  expect_clean_up(self);
  self.gate |= gate::chores;
  return self.actions.make<Action>(std::forward<Arguments>(arguments)...);
}

inline void flush_if_irrevocable(context& self) noexcept {
  if (self.top->irrevocable) flush_since(self, nullptr);
}

/// Reports the failure of a deferred call or of a compensation: in `*late`, unless that holds an
/// earlier one, or else as a late_error from the outermost call.
inline void report_late(context& self, int error, std::error_code* late,
                        bool compensation) noexcept {
  if (compensation && self.extras.failed_compensation == 0) self.extras.failed_compensation = error;
  if (late) {
    if (!*late) *late = {error, std::generic_category()};
  } else if (self.late_failure == 0) {
    self.late_failure = error;
  }
}

/// One of the thread's seats that is not taken. Throws if memory runs out.
inline seat& empty_seat(context& self) {
  context& root = self.root();
  seat** link = &root.first_seat;
  while (*link && (*link)->taken()) link = &(*link)->sibling;
  if (*link == nullptr) {
    expect_clean_up(root);
    *link = &seats().borrow();
  }
  return **link;
}

/// A fiber that is suspended loses the seats that it is not sitting in, unless one of these lives.
class seat_pin {
 public:
  explicit seat_pin(context& self) noexcept : root_(self.root()) { ++root_.seat_pins; }
  seat_pin(const seat_pin&) = delete;
  seat_pin& operator=(const seat_pin&) = delete;
  ~seat_pin() { --root_.seat_pins; }

 private:
  context& root_;
};

/// The seat in which the thread holds `lock` shared, or null.
inline seat* shared_seat(context& self, const lock_word& lock) noexcept {
  const std::uint64_t wanted = presence::in(&lock) | presence::shared;
  seat* each = self.root().first_seat;
  while (each && each->presence.load(relaxed) != wanted) each = each->sibling;
  return each;
}

}  // namespace txsync::detail
