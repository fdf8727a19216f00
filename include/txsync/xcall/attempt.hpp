// What an attempt that makes xCalls keeps, and how it waits once it is pinned.
//
// Invariants:
// - The state and its lists live in the attempt's arena, and are an extension of its context until
//   it ends. So no attempt inherits anything.
// - An irrevocable attempt lets go of a sentinel early only to end a deadlock, and only while all
//   that it has done under the sentinel is final.
#pragma once

#include <algorithm>
#include <cerrno>

#include <txsync/detail/lock/shared.hpp>
#include <txsync/detail/section/upgrade.hpp>
#include <txsync/policy/backoff.hpp>
#include <txsync/xcall/sentinel_table.hpp>
#include <txsync/xcall/standoff.hpp>

namespace txsync {
namespace xcall {
/// The most bytes that one attempt may have saved or deferred. Past it, calls fail with ENOBUFS.
inline constexpr std::size_t byte_limit = std::size_t{1} << 30;
}  // namespace xcall

namespace detail {

struct descriptor;
class revocable_use;

inline constexpr lock_policy sentinel_policy{.backoff = backoff::exponential::delay,
                                             .grace = eternity};

struct used_sentinel {
  sentinel_key key;
  sentinel_entry* entry;
  used_sentinel* next;
};

/// A lock of another library, held for as long as the inner lock at `index`.
struct foreign_hold {
  void (*unlock)(void*) noexcept;
  void* mutex;  // null until it is locked
  const lock_word* sentinel;
  std::size_t index;
  foreign_hold* next;
};

class xcall_attempt final : public action, public extension {
 public:
  static constexpr char own_kind = 'x';

  explicit xcall_attempt(context& self) noexcept : extension(own_kind), self_(self) {}
  ~xcall_attempt() override {
    for (; used_; used_ = used_->next) sentinel_table::stop_using(*used_->entry);
  }

  /// The key's entry, which the attempt uses from now on.
  sentinel_entry& entry_for(const sentinel_key& key) {
    for (const used_sentinel* each = used_; each; each = each->next) {
      if (each->key == key) return *each->entry;
    }
    auto& made = self_.actions.make<used_sentinel>();
    made = {key, &sentinels().use(key), used_};
    return *(used_ = &made)->entry;
  }

  void before_release(std::size_t mark) noexcept override {
    ++epoch;
    for (foreign_hold** link = &foreign; *link;) {
      if (foreign_hold* each = *link; each->index >= mark) {
        *link = each->next;
        if (each->mutex) each->unlock(each->mutex);
      } else {
        link = &each->next;
      }
    }
  }

  bool attempt_ended() noexcept override { return false; }

  bool take_while_pinned(lock_word& lock, const lock_policy& policy) override {
    wait_irrevocably(lock, false, [&](const wait_limit& limit) {
      return take_alone(lock, self_.tag, policy, limit);
    });
    return true;
  }

  /// Calls `take(limit)` until it has `wanted`, and between calls ends any deadlock that one of the
  /// attempt's sentinels is part of. May restart the children that can still restart.
  template <class Take>
  void wait_irrevocably(const lock_word& wanted, bool is_sentinel, const Take& take) {
    constexpr nanos first_look = 200'000;
    constexpr nanos last_look = 50'000'000;
    settle_standoff();
    if (take(wait_limit{.deadline = 0})) return;
    for (const nanos start = platform::now();; make_way()) {
      firm_wait listed(self_, wanted, is_sentinel, birth_of(*self_.outermost));
      for (nanos nap = first_look; !in_the_way_; nap = (std::min)(2 * nap, last_look)) {
        if (take(wait_limit{.deadline = platform::now() + nap})) return;
        in_the_way_ = listed.sentinel_in_the_way(
            platform::now() - start, [&](const lock_word& held) { return can_yield(held); });
      }
    }
  }

  /// Before a claim: finishes what make_way() restarted a child for.
  void settle_standoff() noexcept {
    if (!in_the_way_) return;
    ++yields;
    let_go_early(*std::exchange(in_the_way_, nullptr));
  }

  void let_go_early(const lock_word& sentinel) noexcept {
    for (std::size_t index = self_.inner_locks.size(); index-- > 0;) {
      lock_word*& held = self_.inner_locks.begin()[index];
      if (held == &sentinel) free_inner_lock(self_, *std::exchange(held, &sentinels().vacancy));
    }
  }

  /// Room for input of unknown size. The next call gives the same room, less what is kept.
  char* spare_room(std::size_t size) {
    if (size > spare_size_ || !spare_) {
      // Twice as much, so that short reads into a large buffer do not each need new room.
      spare_ = static_cast<char*>(self_.actions.allocate(2 * size));
      spare_size_ = 2 * size;
    }
    return spare_;
  }
  void keep_room(std::size_t size) noexcept {
    spare_ += size;
    spare_size_ -= size;
  }

  descriptor* descriptors = nullptr;
  revocable_use* uses = nullptr;    // newest first
  foreign_hold* foreign = nullptr;  // newest first
  std::size_t bytes = 0;
  std::uint64_t yields = 0;  // sentinels given up to end a standoff
  std::uint64_t epoch = 0;   // changes when an open child ends, whose calls leave no action behind

 private:
  [[nodiscard]] bool can_yield(const lock_word& sentinel) const noexcept {
    for (const foreign_hold* each = foreign; each; each = each->next) {
      if (each->sentinel == &sentinel) return false;
    }
    return self_.holds(sentinel);
  }

  /// What a section that can still roll back has done is not final. So a child is undone first, and
  /// a section that must not run twice becomes irrevocable.
  void make_way() {
    frame* child = nullptr;
    frame* each = self_.top;
    for (; !each->pinned; each = each->parent) child = each;
    if (!each->irrevocable) {
      pin(self_);
      make_irrevocable(self_);
      child = nullptr;
    }
    if (!child) return settle_standoff();
    restart(self_, {.target = child, .reason = restart_reason::conflict, .where = {}});
  }

  context& self_;
  used_sentinel* used_ = nullptr;
  char* spare_ = nullptr;
  std::size_t spare_size_ = 0;
  const lock_word* in_the_way_ = nullptr;
};

/// Every xCall starts here. Goes on with a restart that the body has swallowed.
inline xcall_attempt& xcalls_of(context& self) {
  refuse_while_validating(self);
  resume_restart(self);
  if (auto* known = find_extension<xcall_attempt>(self)) return *known;
  auto& made = make_action<xcall_attempt>(self, self);
  self.actions.add(made);
  attach(self, made);
  self.attempt.flushes = true;
  self.needs_slow_commit();
  return made;
}

/// Counts bytes that the attempt saves or defers. False, with errno ENOBUFS, past the limit.
inline bool charge_bytes(context& self, std::size_t count) {
  std::size_t& bytes = xcalls_of(self).bytes;
  if (count > xcall::byte_limit - bytes) {
    errno = ENOBUFS;
    return false;
  }
  bytes += count;
  return true;
}

}  // namespace detail
}  // namespace txsync
