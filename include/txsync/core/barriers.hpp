// What a handle checks before an access. The check is inline and reads only the thread's own seat;
// whatever it cannot vouch for goes to a slow path, which serves every backend.
#pragma once

#include <txsync/core/upgrade.hpp>

namespace txsync::detail {

/// Whether accesses of `section` need no checks for the rest of the attempt.
[[gnu::noinline]] inline bool is_unchecked(const frame& section) noexcept {
  const context& self = *section.owner;
  return !self.speculating && !self.extras.tracks_loads && !self.extras.borrows &&
         !self.pending.target && section.stance != footing::under_shared;
}

[[gnu::always_inline]] inline void admit_load(context& self, access wanted, source_site where) {
  if (self.speculating) {
    heed_summons(self, where);
    if (self.mode->before_load) self.mode->before_load(self, wanted, where);
  } else {
    resume_restart(self);
  }
  if (self.extras.borrows) check_against_lenders(self, wanted, false);
}

inline void track_load(context& self, access loaded) {
  if (!self.extras.tracks_loads) return;
  reserve(self, self.loads, 1);
  self.loads.push(loaded);
}

/// Both return is_unchecked(), and may restart the section.
[[gnu::noinline]] inline bool check_load(frame& section, access wanted, source_site where) {
  context& self = *section.owner;
  admit_load(self, wanted, where);
  track_load(self, wanted);
  events::admitted(self, wanted, false, where);
  return !self.speculating && is_unchecked(section) && !events::traces();
}

[[gnu::noinline]] inline bool check_store(frame& section, access wanted, source_site where) {
  context& self = *section.owner;
  refuse_under_shared(section);
  if (self.speculating) {
    heed_summons(self, where);
    self.mode->before_store(self, wanted, where);
  } else {
    resume_restart(self);
  }
  if (self.extras.borrows) check_against_lenders(self, wanted, true);
  events::admitted(self, wanted, true, where);
  return !self.speculating && is_unchecked(section) && !events::traces();
}

/// Gives up the claims since `mark` in the middle of a section.
inline void release_claims_early(context& self, std::size_t mark) noexcept {
  if (self.claims.size() <= mark) return;
  release_claims(self, mark);
  self.speculating->notify_watchers();
}

/// Calls `copy()` under the protection of a load, and then gives that protection up again.
template <class Copy>
auto peek(context& self, access wanted, source_site where, const Copy& copy) {
  const std::size_t mark = self.claims.size();
  admit_load(self, wanted, where);
  auto value = copy();
  release_claims_early(self, mark);
  return value;
}

inline void release_early(context& self, access released) noexcept {
  if (self.speculating && self.mode->release_early) self.mode->release_early(self, released);
}

/// The part of a handle that every backend shares.
class barrier {
 public:
  /// `inline_mode` is the protocol whose accesses the handle's backend checks inline, if any.
  [[gnu::always_inline]] barrier(context& self, frame& open, const protocol* inline_mode) noexcept
      : self_(self), section_(open), signal_(&open.lock->word) {
    if (events::traces()) [[unlikely]] {
      return;
    }
    bool plain = true;
    if ((self.gate & gate::chores) == 0) [[likely]] {  // every other reason to check sets that
      unchecked_ = !self.speculating;
    } else {
      unchecked_ = is_unchecked(open);
      plain = !self.extras.tracks_loads && !self.extras.borrows;
    }
    if (inline_mode != nullptr && self.speculating && self.mode == inline_mode && plain) {
      signal_ = &self.speculating->presence;
      calm_ = presence::in(self.outermost->lock);
    }
  }

  [[nodiscard]] context& owner() const noexcept { return self_; }
  [[nodiscard]] frame& section() const noexcept { return section_; }
  [[nodiscard]] bool unchecked() const noexcept { return unchecked_; }

  /// Whether the section runs under the inline protocol and nobody has summoned it.
  [[nodiscard, gnu::always_inline]] bool calm(std::uint64_t ignored = 0) const noexcept {
    // Relaxed: a summons is only a request, and nobody acts on it until the section has left.
    return (signal_->load(relaxed) & ~ignored) == calm_;
  }

  /// The same, with exactly `flag` set in its seat.
  [[nodiscard, gnu::always_inline]] bool calm_with(std::uint64_t flag) const noexcept {
    return signal_->load(relaxed) == (calm_ | flag);
  }

  [[gnu::always_inline]] void check_load(access wanted, source_site where) {
    unchecked_ = detail::check_load(section_, wanted, where);
  }
  [[gnu::always_inline]] void check_store(access wanted, source_site where) {
    unchecked_ = detail::check_store(section_, wanted, where);
  }

 protected:
  void stop_checking() noexcept { unchecked_ = true; }

 private:
  context& self_;
  frame& section_;
  bool unchecked_ = false;
  const atomic<std::uint64_t>* signal_;
  std::uint64_t calm_ = ~std::uint64_t{0};  // a value that no word takes
};

}  // namespace txsync::detail
