// One open section, and the request to restart one.
#pragma once

#include <csetjmp>

#include <txsync/core/actions.hpp>
#include <txsync/core/rules.hpp>

namespace txsync::detail {

/// How a section came to be inside its lock.
enum class footing : unsigned char {
  own,           // it, or a section around it, entered
  under_lock,    // in place, under the thread's lock()
  under_shared,  // in place and read-only, under the thread's lock_shared()
};

enum class role : unsigned char {
  section,
  exclusive,   // begun by exclusively()
  open_child,  // begun by open_nested()
  branch,      // of or_else(), with another to follow if it retries
  last_branch,
};

/// In stripes.
struct set_sizes {
  std::size_t read = 0;
  std::size_t written = 0;
};

/// What the attempts of one call have been through.
struct history {
  status last;
  unsigned losses = 0;         // to conflicts and evictions
  unsigned lost_patience = 0;  // in waits that could have closed a cycle
  bool take_lock = false;      // the next attempt does not speculate
  nanos birth = forever;       // when it first mattered how old the section is
  std::uint64_t earlier_work = 0;
  bool track_loads = false;  // it has called retry
  unsigned echoes = 0;       // sleeps in a row that only another sleeper has ended
  nanos first_timed_retry = forever;
  const void* contested = nullptr;  // the place that the last attempt lost
  set_sizes last_sizes;
  nanos backoff = 0;
  std::uint64_t identity = 0;  // given when first asked for
};

/// What a checked build knows of a section.
struct frame_checks {
  source_site where;
  std::uint64_t number = 0;  // among the thread's sections, once it has a handle
  // For forced restarts.
  unsigned attempt = 0;
  std::uint64_t points = 0;  // that this attempt has passed
  std::uint64_t next_restart = 0;
  bool restarted_at_end = false;
};

/// One open section. It lives on the stack of the call that runs the body.
struct frame {
  // Cheap to build: the unions are left alone until something unusual happens.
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

  frame_checks& checks() noexcept {
    if (!std::exchange(has_checks, true)) new (&lazy_checks) frame_checks;
    return lazy_checks;
  }

  context* owner;
  lock_word* lock;
  const rules* policy;
  void (*escape)(frame&);  // leaves the body, by a throw or by a jump to `landing`
  std::uintptr_t stack_boundary;
  frame* parent = nullptr;
  bool jumps;
  footing stance = footing::own;
  role purpose = role::section;
  bool pinned = false;  // see upgrade.hpp for these two
  bool irrevocable = false;
  bool has_past = false;
  bool has_checks = false;
  bool in_streak = false;      // a streak has given it a turn, and it has yet to begin
  std::size_t flat_depth = 0;  // unscoped sections that are open directly inside it

  /// Where the logs stood when the section began. All are empty for an outermost one.
  struct log_marks {
    std::size_t undo = 0;
    std::size_t claims = 0;
    std::size_t inner_locks = 0;
    std::size_t loads = 0;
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
  // In every build, so that checked and unchecked modules agree on the layout.
  union {
    frame_checks lazy_checks;
  };
};

inline status status_of(const frame& section) noexcept {
  return section.has_past ? section.lazy_past.last : status{};
}

/// `open` itself, or for a branch of or_else the section that it is part of.
inline frame& section_around(frame& open) noexcept {
  frame* each = &open;
  while (each->purpose == role::branch || each->purpose == role::last_branch) each = each->parent;
  return *each;
}

/// A restart that has been decided on. It stays until its section has been rolled back, so that a
/// body cannot commit by swallowing the exception.
struct restart_request {
  frame* target = nullptr;
  restart_reason reason = restart_reason::none;
  int code = 0;
  source_site where;
  const void* place = nullptr;                        // that a conflict was over
  seat* winner = nullptr;                             // wait for this section before running again
  const atomic<std::uint8_t>* winner_mark = nullptr;  // or for it to clear this mark
  lock_word* blocked_on = nullptr;                    // wait for this lock before running again
  const void* condition = nullptr;  // commit up to `kept`, and wait for this to be notified
  frame::log_marks kept{};
  bool forced = false;  // by a checked build: it looks like a conflict, but counts as no loss

  [[nodiscard]] bool is_loss() const noexcept {
    return reason == restart_reason::conflict && !forced;
  }
};

}  // namespace txsync::detail
