// One open section, and the request to restart one.
#pragma once

#include <csetjmp>

#include <txsync/detail/platform/stack.hpp>
#include <txsync/detail/section/actions.hpp>
#include <txsync/detail/section/rules.hpp>

namespace txsync::detail {

/// How a section came to be inside its lock.
enum class entry_mode : unsigned char {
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

/// In claims.
struct set_sizes {
  std::size_t read = 0;
  std::size_t written = 0;
};

/// What the attempts of one call have been through.
struct history {
  status last;
  unsigned losses = 0;             // to conflicts and evictions
  unsigned deadlock_timeouts = 0;  // in waits that could have closed a cycle
  unsigned echoes = 0;             // see retry.hpp
  bool take_lock = false;          // the next attempt does not speculate
  bool track_loads = false;        // it is expected to retry
  bool deferring_failed = false;   // so the next attempt makes such effects at once
  nanos birth = eternity;          // when it first mattered how old the section is
  nanos first_timed_retry = eternity;
  nanos backoff = 0;
  std::uint64_t earlier_work = 0;
  const void* contested = nullptr;  // the place that the last attempt lost
  set_sizes last_sizes;
  std::uint64_t identity = 0;  // given when first asked for
};

/// Where the logs stood when a section began. All are empty for an outermost one.
struct log_marks {
  std::size_t undo = 0;
  std::size_t claims = 0;
  std::size_t inner_locks = 0;
  std::size_t loads = 0;
  action* actions = nullptr;
};

/// One open section. It lives on the stack of the call that runs the body. Building it takes a few
/// stores, since the unions are left alone until a slow path needs them.
struct frame {
  [[gnu::always_inline]] frame(context* thread, lock_word& target, const rules& backend,
                               bool by_jump, source_site site) noexcept
      : where(site), jumps(by_jump) {
    platform::note_stack_boundary(stack_boundary);  // first: GCC forgets what was stored before it
    owner = thread, lock = &target, policy = &backend;
  }
  frame(const frame&) = delete;
  frame& operator=(const frame&) = delete;

  history& past() noexcept {
    if (!has_past) new (&lazy_past) history, has_past = true;
    return lazy_past;
  }

  /// Room for one observer's notes. It is there in every build, so that all agree on the layout.
  template <class Notes>
  Notes& notes() noexcept {
    static_assert(sizeof(Notes) <= sizeof lazy_notes && std::is_trivially_destructible_v<Notes>);
    if (!has_notes) new (&lazy_notes) Notes, has_notes = true;
    return *std::launder(reinterpret_cast<Notes*>(&lazy_notes));
  }

  [[gnu::always_inline]] void check_for(const checking& wanted) noexcept {
    checks = wanted;
    checked = true;
  }

  /// Sends each access down the slow path, since no lock's word has all bits of `mode` set.
  void check_everything() noexcept { check_for({&lock->word, ~std::uint64_t{0}, nullptr}); }

  [[nodiscard]] log_marks marks() const noexcept { return parent ? inner_marks : log_marks{}; }

  // The unions lie between the members that are always set. GCC merges adjacent stores into vector
  // stores, which take more instructions, and from which a load is slow to forward.
  std::uintptr_t stack_boundary;
  context* owner;  // null until a thread's first section has begun
  union {
    std::jmp_buf* landing;
  };
  lock_word* lock;
  union {
    log_marks inner_marks;
  };
  const rules* policy;
  union {
    std::uint64_t lazy_notes[7];
  };
  frame* parent = nullptr;
  union {
    checking checks;  // if `checked`
  };
  union {
    history lazy_past;
  };
  [[no_unique_address]] source_site where;  // the rest fits into its padding
  bool checked = false;                     // the attempt is not simply alone in its locks
  entry_mode entry = entry_mode::own;
  role purpose = role::section;
  bool jumps : 1;           // a restart goes to `landing`, and throws nothing
  bool pinned : 1 = false;  // see upgrade.hpp for these two
  bool irrevocable : 1 = false;
  bool has_past : 1 = false;
  bool has_notes : 1 = false;
  unsigned char unused : 3 = 0;  // set too, so that one store does for all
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

/// The section that won a conflict, and what it won.
struct conflict_winner {
  reader_slot* slot = nullptr;
  std::size_t claim = 0;
  /// Waits for it to give that up. False, for a loser that is still in the lock, if that could
  /// close a cycle.
  bool (*wait)(const frame& loser, const conflict_winner&) noexcept = nullptr;
};

/// A restart that has been decided on. It stays until its section has been rolled back, so that a
/// body cannot commit by swallowing the exception.
struct restart_request {
  frame* target = nullptr;
  restart_reason reason = restart_reason::none;
  int code = 0;
  source_site where;
  const void* place = nullptr;      // that a conflict was over
  conflict_winner winner{};         // wait for this section before running again
  lock_word* blocked_on = nullptr;  // or for this lock
  const void* condition = nullptr;  // commit up to `kept`, and wait for this to be notified
  log_marks kept{};
  bool forced = false;  // it looks like a conflict, but counts as no loss

  [[nodiscard]] bool is_loss() const noexcept {
    return reason == restart_reason::conflict && !forced;
  }
};

}  // namespace txsync::detail
