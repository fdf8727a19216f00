// How an optional feature attaches to a context. It keeps its own state, and this layer calls it
// only on slow paths, so a section that does not use the feature pays nothing for it.
#pragma once

#include <txsync/detail/section/rules.hpp>

namespace txsync::detail {

enum class entry_kind : unsigned char { section, shared_hold, hold };

class extension {
 public:
  /// `kind` tells the features apart, and is the same in every module.
  explicit extension(char kind) noexcept : kind_(kind) {}
  extension(const extension&) = delete;
  extension& operator=(const extension&) = delete;

  [[nodiscard]] char kind() const noexcept { return kind_; }

  // About its own context.

  /// A body has returned or been left. Returns what keeps the section from committing, or null.
  virtual const char* body_ended(frame& /*section*/) noexcept { return nullptr; }
  /// May take a further lock alone for a pinned attempt, in a way of its own. Returns whether it
  /// has.
  virtual bool take_while_pinned(lock_word& /*lock*/, const lock_policy& /*policy*/) {
    return false;
  }
  /// The inner locks from `mark` on are about to be freed.
  virtual void before_release(std::size_t /*mark*/) noexcept {}
  /// Returns whether it stays attached.
  virtual bool attempt_ended() noexcept { return true; }
  /// The thread is about to sleep in retry, between two attempts.
  virtual void before_sleep() noexcept {}
  virtual void context_ended() noexcept {}

  // About what the thread does while that context is suspended.

  /// It is about to enter a lock that the suspended attempt is in. Returns whether it may.
  virtual bool admits(const lock_word& /*lock*/, entry_kind /*kind*/) { return false; }
  /// Whether an attempt that begins now is to report to the next two.
  [[nodiscard]] virtual bool watches_accesses() const noexcept { return false; }
  virtual void before_access(access /*wanted*/, bool /*stores*/) noexcept {}
  virtual void before_plain_accesses() noexcept {}

  extension* next = nullptr;

 protected:
  ~extension() = default;

 private:
  char kind_;
};

/// Something besides a commit that ends a sleep in retry.
struct wake_source {
  virtual ~wake_source() = default;
  virtual void connect(parker& sleeper) noexcept = 0;
  wake_source* next = nullptr;
};

/// What a rolled-back attempt waits for, outside its locks, before it runs again.
struct rerun_wait {
  virtual ~rerun_wait() = default;
  virtual void wait() = 0;
};

}  // namespace txsync::detail
