// What a handle checks before an access. The check is inline and reads only the thread's own reader
// slot; whatever it cannot vouch for goes to a slow path, which serves every backend.
#pragma once

#include <txsync/detail/section/begin.hpp>

namespace txsync::detail {

/// Whether accesses of `section` need no checks for the rest of the attempt.
inline bool ends_checking(frame& section) noexcept {
  if (section.owner->speculating || checks_for(section) != checking::nothing) return false;
  section.checks = checking::nothing;
  return !hooks::traces();
}

inline void report_access(const context& self, access wanted, bool stores) noexcept {
  if (!self.attempt.is_watched) return;
  for_each_suspended_extension(self, [&](extension& each) { each.before_access(wanted, stores); });
}

[[gnu::always_inline]] inline void admit_load(context& self, access wanted, source_site where) {
  if (self.speculating) {
    heed_abort_request(self, where);
    if (self.mode->before_load) self.mode->before_load(self, wanted, where);
  } else {
    resume_restart(self);
  }
  report_access(self, wanted, false);
}

/// An access whose size is a constant.
template <std::size_t Size>
struct sized {
  const void* place;
  operator access() const noexcept { return {place, Size}; }  // NOLINT(google-explicit-constructor)
};

/// May restart the section.
[[gnu::always_inline]] inline void check_load(frame& section, access wanted, source_site where) {
  context& self = *section.owner;
  admit_load(self, wanted, where);
  if (self.attempt.tracks_loads) {
    reserve(self, self.loads, 1);
    self.loads.push(wanted);
  }
  hooks::traced(self, wanted, false, where);
}

/// One call with few arguments keeps a body small, and so likely to be inlined.
template <std::size_t... Sizes>
[[gnu::noinline]] void check_loads(frame& section, source_site where, sized<Sizes>... each) {
  (check_load(section, each, where), ...);
}

/// May restart the section. Returns ends_checking().
[[gnu::noinline]] inline bool check_store(frame& section, access wanted, source_site where) {
  context& self = *section.owner;
  refuse_under_shared(section);
  if (self.speculating) {
    heed_abort_request(self, where);
    self.mode->before_store(self, wanted, where);
  } else {
    resume_restart(self);
  }
  report_access(self, wanted, true);
  hooks::traced(self, wanted, true, where);
  return ends_checking(section);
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

/// A handle's checks. They pass inline for an attempt that is alone in its locks, and for loads
/// while it needs only the checking `Inline` and nobody has asked it to abort.
template <checking Inline>
class barrier {
 public:
  static constexpr bool stores_out_of_line = Inline != checking::claims;

  /// If there is an `only` protocol, nothing passes inline under another.
  [[gnu::always_inline]] explicit barrier(frame& open, const protocol* only = nullptr) noexcept
      : section_(open) {
    if (open.checks == checking::nothing && !hooks::traces()) [[likely]] {
      return;
    }
    const context& self = owner();
    signal_ = &open.lock->word;
    if (Inline != checking::nothing && platform::afresh(open).checks == Inline &&
        self.speculating && (!only || only == self.mode) && !hooks::traces()) {
      signal_ = &self.speculating->state;
      calm_ = slot_state::in(self.outermost->lock);
    }
    if (signal_ == nullptr) __builtin_unreachable();  // so that the two cases compile apart
  }

  [[nodiscard]] context& owner() const noexcept { return *section_.owner; }
  [[nodiscard]] frame& section() const noexcept { return section_; }

  [[gnu::always_inline]] void before_loads(source_site where,
                                           std::convertible_to<access> auto... each) {
    if (!unchecked() && !(Inline == checking::abort_requests && calm())) [[unlikely]] {
      check_loads(section_, where, each...);
    }
  }

  [[gnu::always_inline]] void before_store(source_site where, access wanted) {
    if (!unchecked()) [[unlikely]] {
      check_store(wanted, where);
    }
  }

  [[nodiscard]] bool unchecked() const noexcept { return signal_ == nullptr; }

  /// After a slow path, with what it returned.
  void resume(bool ends_checks) noexcept {
    if (ends_checks) signal_ = nullptr;
  }

 protected:
  /// For one that is not unchecked: whether its slot has no flag set, but for those `ignored`.
  [[nodiscard, gnu::always_inline]] bool calm(std::uint64_t ignored = 0) const noexcept {
    // Relaxed: an abort request is only that, and nobody acts on it until the section has left.
    return (signal_->load(relaxed) & ~ignored) == calm_;
  }

  /// The same, with exactly `flag` set.
  [[nodiscard, gnu::always_inline]] bool calm_with(std::uint64_t flag) const noexcept {
    return signal_->load(relaxed) == (calm_ | flag);
  }

  [[gnu::always_inline]] void check_store(access wanted, source_site where) {
    resume(detail::check_store(section_, wanted, where));
  }

 private:
  frame& section_;
  const atomic<std::uint64_t>* signal_ = nullptr;
  std::uint64_t calm_ = ~std::uint64_t{0};  // a value that no lock's word takes
};

}  // namespace txsync::detail
