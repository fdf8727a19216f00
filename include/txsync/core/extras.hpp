// What retry, xCalls, the instruction set and other unusual work keep in a context.
#pragma once

#include <txsync/core/rules.hpp>

namespace txsync::detail {

/// Something besides a commit that ends a sleep in retry.
struct wake_source {
  virtual ~wake_source() = default;
  virtual void connect(parker& bell) noexcept = 0;
  wake_source* next = nullptr;
};

/// What a rolled-back attempt waits for, outside its locks, before it runs again.
struct interlude {
  virtual ~interlude() = default;
  virtual void wait() = 0;
};

/// What the core asks of an attempt that has made xCalls.
class xcall_hooks {
 public:
  /// The inner locks from `mark` on are about to be freed.
  virtual void release_since(std::size_t mark) noexcept = 0;
  /// Takes `lock` alone for an attempt that is irrevocable, and whose sentinels may be in the way.
  virtual void take_irrevocably(lock_word& lock, const rules& policy) = 0;

 protected:
  ~xcall_hooks() = default;
};

/// What only an unusual attempt needs. Whoever changes it sets gate::chores.
struct attempt_extras {
  bool tracks_loads = false;  // for retry
  bool in_place = false;      // some section of it ran under the thread's own lock
  bool took_lock = false;     // a body made a lock call
  bool has_validators = false;
  bool validating = false;
  bool ignores_summons = false;  // since xvalidate, until it next has to wait
  bool lends = false;            // it is suspended, and a later section has used its lock in place
  bool borrows = false;          // a suspended section may lend it a lock, so accesses are checked
  bool undone = false;           // it was rolled back while suspended
  bool has_let_go = false;       // and holds nothing, though its sections are still open
  nanos wake_at = forever;       // the earliest deadline of its timed retries
  wake_source* wake_sources = nullptr;
  xcall_hooks* xcalls = nullptr;
  interlude* before_rerun = nullptr;  // owned
  int failed_compensation = 0;        // its errno; nothing of the attempt may run again
};

/// State that a higher layer keeps in a context.
struct context_extension {
  /// The thread's exit calls the destructor. A template, so that only its users stay loaded.
  template <class Reason = context_extension>
  context_extension() noexcept {
    native::keep_code_loaded<Reason>();
  }
  virtual ~context_extension() = default;
};

}  // namespace txsync::detail
