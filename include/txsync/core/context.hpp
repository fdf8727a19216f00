// Everything that one thread knows about its open sections.
//
// A nest of sections is one attempt. It may speculate in its outermost lock only; every further
// lock it takes alone, and holds to the end. So any handle of the nest serves for any of its data.
#pragma once

#include <csetjmp>

#include <txsync/core/rules.hpp>
#include <txsync/core/undo_log.hpp>

namespace txsync::detail {

/// Reasons to leave the fast paths, so that each of those tests one word.
namespace gate {
inline constexpr std::uint32_t in_section = 1;
inline constexpr std::uint32_t chores = 2;     // the attempt's end has more to do than release
inline constexpr std::uint32_t sharing = 4;    // the thread holds a lock shared
inline constexpr std::uint32_t suspended = 8;  // this context runs inside another's suspend()
}  // namespace gate

/// How a section came to be inside its lock.
enum class footing : unsigned char {
  own,           // it, or a section around it, entered
  under_lock,    // in place, under the thread's lock()
  under_shared,  // in place and read-only, under the thread's lock_shared()
};

/// What the attempts of one call have been through.
struct history {
  status last;
  unsigned losses = 0;     // to conflicts and evictions
  unsigned give_ways = 0;  // in waits that could have closed a cycle
  bool take_lock = false;  // the next attempt does not speculate
  nanos birth = forever;   // when it first mattered how old the section is
  std::uint64_t earlier_work = 0;
};

/// One open section. It lives on the stack of the call that runs the body.
struct frame {
  // Cheap to build: the union is left alone until something unusual happens.
  frame(context& thread, lock_word& target, const rules& backend, void (*way_out)(frame&),
        bool by_jump, std::uintptr_t boundary) noexcept
      : owner(&thread),
        lock(&target),
        policy(&backend),
        escape(way_out),
        stack_boundary(boundary),
        jumps(by_jump) {}
  frame(const frame&) = delete;
  frame& operator=(const frame&) = delete;

  history& past() noexcept {
    if (!std::exchange(has_past, true)) new (&lazy_past) history;
    return lazy_past;
  }

  context* owner;
  lock_word* lock;
  const rules* policy;
  void (*escape)(frame&);  // leaves the body, by a throw or by a jump to `landing`
  std::uintptr_t stack_boundary;
  frame* parent = nullptr;
  bool jumps;
  footing stance = footing::own;
  bool irrevocable = false;
  bool has_past = false;

  /// Where the logs stood when the section began. All are empty for an outermost one.
  struct log_marks {
    std::size_t undo = 0;
    std::size_t claims = 0;
    std::size_t inner_locks = 0;
    action* actions = nullptr;
  };
  [[nodiscard]] log_marks marks() const noexcept { return parent ? inner_marks : log_marks{}; }

  union {
    log_marks inner_marks;
  };
  union {
    std::jmp_buf* landing;
  };
  union {
    history lazy_past;
  };
};

/// A restart that has been decided on. It stays until its section has been rolled back, so that a
/// body cannot commit by swallowing the exception.
struct restart_request {
  frame* target = nullptr;
  restart_reason reason = restart_reason::none;
  int code = 0;
  source_site where;
  seat* winner = nullptr;                             // wait for this section before running again
  const atomic<std::uint8_t>* winner_mark = nullptr;  // or for it to clear this mark
  lock_word* blocked_on = nullptr;                    // wait for this lock before running again
};

/// A stripe that a section has marked, and the marks before and after.
struct claim {
  std::uint16_t stripe;
  std::uint8_t before;
  std::uint8_t after;
};

struct context {
  std::uint32_t gate = 0;
  bool owns_lock = false;  // the attempt has claimed its outermost lock
  bool cleans_up = false;  // thread exit will call clean_up()
  std::uint64_t tag = 0;   // the thread's name in the owner field of a lock word
  frame* top = nullptr;
  frame* outermost = nullptr;      // stale unless `top`
  seat* speculating = nullptr;     // the attempt's seat, unless it is alone in its lock
  const protocol* mode = nullptr;  // stale unless `speculating`
  seat* first_seat = nullptr;      // the thread's seats; only the root context has any
  undo_log undo;
  log<claim> claims;
  log<lock_word*> inner_locks;
  action_list actions;
  restart_request pending;
  unsigned shared_locks = 0;
  unsigned backoff_round = 0;  // how hard the thread has lately had to back off
  nanos backoff_ended = 0;
  context* suspender = nullptr;  // the context whose suspend() this one serves

  [[nodiscard]] context& root() noexcept {
    context* each = this;
    while (each->suspender) each = each->suspender;
    return *each;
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
};

struct TXSYNC_DETAIL_VISIBLE thread_count {
  atomic<std::uint64_t> named{0};
};

/// Null in a thread that has not used the library.
[[gnu::always_inline]] inline context*& current_context() noexcept {
  return platform::thread_state<thread_contexts>().current;
}

[[gnu::noinline, gnu::cold]] inline context& first_context() noexcept {
  context& root = platform::thread_state<thread_contexts>().root;
  const std::uint64_t earlier = platform::process_state<thread_count>().named.fetch_add(1, relaxed);
  root.tag = (earlier % (word::owner >> word::owner_shift) + 1) << word::owner_shift;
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
  self.actions.discard();
  for (seat** link = &self.first_seat; *link;) {
    if ((*link)->taken()) {
      link = &(*link)->sibling;  // a later destructor may still unlock it
    } else {
      seats().give_back(*std::exchange(*link, (*link)->sibling));
    }
  }
}

/// To be called before a context takes memory or a seat.
inline void expect_clean_up(context& self) noexcept {
  if (self.cleans_up) return;
  self.cleans_up = true;
  platform::at_thread_exit<clean_up>(&self);
}

template <class Entry>
[[gnu::noinline, gnu::cold]] void grow_log(context& self, log<Entry>& full, std::size_t count) {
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

/// Builds an action for the open section; the caller adds it.
template <class Action, class... Arguments>
Action& make_action(context& self, Arguments&&... arguments) {
  expect_clean_up(self);
  self.gate |= gate::chores;
  return self.actions.make<Action>(std::forward<Arguments>(arguments)...);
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

/// The seat in which the thread holds `lock` shared, or null.
inline seat* shared_seat(context& self, const lock_word& lock) noexcept {
  const std::uint64_t wanted = presence::in(&lock) | presence::shared;
  seat* each = self.root().first_seat;
  while (each && each->presence.load(relaxed) != wanted) each = each->sibling;
  return each;
}

}  // namespace txsync::detail
