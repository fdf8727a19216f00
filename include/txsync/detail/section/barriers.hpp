// What a handle checks before an access. The check is inline and reads only the thread's own reader
// slot; whatever it cannot vouch for goes to a slow path, which serves every backend.
#pragma once

#include <txsync/detail/section/begin.hpp>

namespace txsync::detail {

/// Whether accesses of `section` need no checks for the rest of the attempt.
inline bool ends_checking(frame& section) noexcept {
  if (section.owner->speculating || hooks::traces() || needs_every_access(section)) return false;
  section.checked = false;
  return true;
}

inline void report_access(const context& self, access wanted, bool stores) noexcept {
  if (!self.attempt.is_watched) return;
  for_each_suspended_extension(self, [&](extension& each) { each.before_access(wanted, stores); });
}

TXSYNC_DETAIL_INLINE inline void admit_load(context& self, access wanted, source_site where) {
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
TXSYNC_DETAIL_INLINE inline void check_load(frame& section, access wanted, source_site where) {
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
  await_readers(self);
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

/// A handle's checks. They pass inline for an attempt that is alone in its locks. A backend derives
/// from this to let more pass.
class barrier {
 public:
  /// What checks a store of a scalar, in a call that also makes it. Void if that is all inline.
  using out_of_line = barrier;
  /// Whether it lets some accesses race, as atomic ones. See backend/store_first.hpp.
  static constexpr bool races = false;

  TXSYNC_DETAIL_INLINE explicit barrier(frame& open) noexcept
      : section_(open), owner_(*open.owner) {
    if (hooks::traces()) open.check_everything();
    if (!open.checked) [[likely]] {
      return;
    }
    signal_ = open.checks.signal;
    if (signal_ == nullptr) __builtin_unreachable();  // so that the two cases compile apart
  }

  [[nodiscard]] context& owner() const noexcept { return owner_; }
  [[nodiscard]] frame& section() const noexcept { return section_; }

  TXSYNC_DETAIL_INLINE void before_loads(source_site where,
                                         std::convertible_to<access> auto... each) {
    if (!unchecked()) [[unlikely]] {
      check_loads(section_, where, each...);
    }
  }

  TXSYNC_DETAIL_INLINE void before_store(source_site where, access wanted) {
    if (!unchecked()) [[unlikely]] {
      resume(check_store(section_, wanted, where));
    }
  }

  [[nodiscard]] bool unchecked() const noexcept { return signal_ == nullptr; }

  /// After a slow path, with what it returned.
  void resume(bool ends_checks) noexcept {
    if (ends_checks) signal_ = nullptr;
  }

 protected:
  /// For one that is not unchecked. Relaxed: an abort request is only that, and nobody acts on it
  /// until the section has left.
  [[nodiscard]] TXSYNC_DETAIL_INLINE std::uint64_t signal() const noexcept {
    return signal_->load(relaxed);
  }

  /// Whether it is, or else speculates by a protocol whose loads need only that all is calm.
  [[nodiscard]] TXSYNC_DETAIL_INLINE bool may_load_plainly() const noexcept {
    return unchecked() ||
           __builtin_expect(static_cast<long>(signal() == section_.checks.calm), 1) != 0;
  }

 private:
  frame& section_;
  context& owner_;
  const atomic<std::uint64_t>* signal_ = nullptr;
};

}  // namespace txsync::detail
