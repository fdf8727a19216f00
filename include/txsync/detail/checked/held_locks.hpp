// Which locks a thread holds, and where it took them.
//
// The lock's word and the thread's reader slots say whether it holds a given lock. This list only
// names them all, so an entry that finds no room costs a check and never causes a false report.
#pragma once

#include <txsync/detail/checked/notes.hpp>
#include <txsync/detail/checked/report.hpp>
#include <txsync/detail/section/context.hpp>

namespace txsync::detail::checked {

class TXSYNC_DETAIL_VISIBLE held_locks {
 public:
  struct entry {
    const lock_word* lock = nullptr;
    std::uint64_t tag = 0;  // the thread's fibers share the list
    kept_site where;
  };

  void add(const context& self, const lock_word& lock, source_site where) noexcept {
    if (count_ == most) return static_cast<void>(++unlisted_);
    entries_[count_++] = {&lock, self.tag, kept_site(where)};
  }

  void remove(const context& self, const lock_word& lock, source_site where) noexcept {
    last_released_ = {&lock, self.tag, kept_site(where)};
    if (entry* found = find(self, lock)) {
      *found = entries_[--count_];
    } else if (unlisted_ > 0) {
      --unlisted_;
    }
  }

  /// Both give an unknown site if there is none.
  [[nodiscard]] source_site taken_at(const context& self, const lock_word& lock) noexcept {
    const entry* found = find(self, lock);
    return found ? found->where.get() : source_site{};
  }
  [[nodiscard]] source_site released_at(const context& self, const lock_word& lock) const noexcept {
    const bool known = last_released_.lock == &lock && last_released_.tag == self.tag;
    return known ? last_released_.where.get() : source_site{};
  }

  template <class Visit>
  void for_each(const context& self, const Visit& visit) const {
    for (std::size_t each = 0; each < count_; ++each) {
      if (entries_[each].tag == self.tag) visit(*entries_[each].lock, entries_[each].where.get());
    }
  }

  [[nodiscard]] bool complete() const noexcept { return unlisted_ == 0; }

  /// A hold that a library's constructor took may outlast that library's copy of this list.
  void inherit(held_locks& earlier) noexcept { *this = earlier; }

 private:
  entry* find(const context& self, const lock_word& lock) noexcept {
    for (std::size_t each = count_; each-- > 0;) {
      if (entries_[each].lock == &lock && entries_[each].tag == self.tag) return &entries_[each];
    }
    return nullptr;
  }

  static constexpr std::size_t most = 48;
  entry entries_[most];
  entry last_released_;
  std::size_t count_ = 0;
  std::size_t unlisted_ = 0;
};

inline held_locks& held() noexcept { return platform::thread_state<held_locks>(); }

/// Calls `visit(lock, site)` for the locks of the attempt that is open in `in`.
template <class Visit>
void for_each_lock_of_attempt(const context& in, const Visit& visit) {
  if (!in.top || in.attempt.has_let_go) return;
  visit(*in.outermost->lock, in.outermost->where);
  for (const lock_word* each : in.inner_locks) visit(*each, in.outermost->where);
}

}  // namespace txsync::detail::checked
