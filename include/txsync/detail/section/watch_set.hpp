#pragma once

#include <cstdlib>

#include <txsync/detail/section/end.hpp>

namespace txsync::detail {

/// All that a sleeper in retry waits for. It outlives the attempt.
class watch_set {
 public:
  static constexpr std::uint64_t echo = 1;  // among the bits that a lock's wait node is woken for

  watch_set() = default;
  explicit watch_set(parker& sleeper) noexcept : sleeper_(sleeper) {}
  watch_set(const watch_set&) = delete;
  watch_set& operator=(const watch_set&) = delete;

  ~watch_set() {
    wait_line turn = leave_line();
    pass_turn_on(turn);
    while (sources_) delete std::exchange(sources_, sources_->next);
    for (std::size_t each = 0; each < count_; ++each) {
      watchers_of(nodes_[each].key).remove(nodes_[each]);
    }
    if (!outermost_) return;
    // An inner lock may be gone by now, so its flag is left for a holder to clear.
    watchers_of(lock_key(outermost_)).if_none_for(lock_key(outermost_), [&] {
      outermost_->readers.fetch_and(~lock_flag::watched, relaxed);
    });
  }

  // These three are for while the attempt is still inside its locks. If one throws, it has set
  // nothing.

  void set(context& self, access* first, access* last) {
    if (last - first > 1) {
      std::qsort(first, static_cast<std::size_t>(last - first), sizeof(access), by_address);
    }
    std::size_t blocks = 0;
    for_each_block(first, last, [&](std::uintptr_t /*key*/, std::uint64_t /*bytes*/) { ++blocks; });
    make_room(self, blocks);
    for_each_block(first, last, [&](std::uintptr_t key, std::uint64_t bytes) { add(key, bytes); });
    watch_all_but_stores(self);
  }

  /// In place of set(), for an attempt that has not noted its loads.
  void set_for_any_store(context& self) {
    make_room(self, 1 + self.inner_locks.size());
    add(commit_key(self.outermost->lock), any_reason);
    for (const lock_word* each : self.inner_locks) add(commit_key(each), any_reason);
    watch_all_but_stores(self);
  }

  /// After set().
  void join(wait_line line) noexcept {
    line_ = line;
    in_line_.key = line_key(line.added);
    in_line_.sleeper = &sleeper_;
    watchers_of(in_line_.key).add(in_line_);
  }

  /// Returns the line if the sleeper has got a turn there, which the caller must use or pass on.
  [[nodiscard]] wait_line leave_line() noexcept {
    const wait_line line = std::exchange(line_, {});
    return line.added && !watchers_of(in_line_.key).remove(in_line_) ? line : wait_line{};
  }

  [[nodiscard]] bool is_notified() const noexcept { return sleeper_.is_notified(); }

  /// How often to offer the CPU before sleeping. Among few sleepers the wake-up tends to come
  /// within a few offers. Among many it seldom does, and one who stays awake takes work piece by
  /// piece, at a restart for each, where a sleeper finds a batch. A line gives a turn for every
  /// unit, so there one offer often spares a system call. An offer may overrun a deadline.
  [[nodiscard]] int offers_worth_making() const noexcept {
    constexpr std::uint32_t few_sleepers = 8;
    if (watchers_of(lock_key(outermost_)).size() > few_sleepers) return line_.added ? 1 : 0;
    return deadline_ == eternity ? 3 : 1;
  }

  /// `echoes` counts the sleeps in a row that only an echo has ended.
  void sleep(unsigned& echoes) {
    sleeper_.park_or_cancel(deadline_);
    echoes = heard_only_echo() ? lesser(echoes + 1, 40U) : 0;
    if (echoes < 2) return;
    connect_sources();  // one that has fired unparks again
    sleeper_.park_or_cancel(lesser(deadline_, after(platform::now(), nanos{25'000} << echoes)));
  }

  void sleep_until(nanos moment) noexcept { sleeper_.park(moment); }

 private:
  static constexpr std::size_t few = 6;

  static int by_address(const void* first, const void* second) noexcept {
    const std::uintptr_t left = address_of(static_cast<const access*>(first)->place);
    const std::uintptr_t right = address_of(static_cast<const access*>(second)->place);
    return left < right ? -1 : static_cast<int>(left > right);
  }

  /// Visits the blocks of the sorted loads, merging neighbours.
  template <class Visit>
  static void for_each_block(const access* first, const access* last, const Visit& visit) {
    std::uintptr_t last_key = 0;
    std::uint64_t last_bytes = 0;
    for (; first != last; ++first) {
      for_each_watch_block(first->place, first->size, [&](std::uintptr_t key, std::uint64_t bytes) {
        if (key != last_key && last_bytes != 0) visit(last_key, std::exchange(last_bytes, 0));
        last_key = key;
        last_bytes |= bytes;
      });
    }
    if (last_bytes != 0) visit(last_key, last_bytes);
  }

  /// For `count` wait nodes besides those of the locks.
  void make_room(const context& self, std::size_t count) {
    count += (1 + self.inner_locks.size()) * (self.outermost->pinned ? 2 : 1);
    if (count <= few) return;
    const library_call scope;
    many_.reset(nodes_ = new wait_node[count]);
  }

  void watch_all_but_stores(context& self) noexcept {
    const bool pinned = self.outermost->pinned;
    watch_locks(self, pinned ? ~echo : any_reason);
    first_echo_ = count_;
    if (pinned) watch_locks(self, echo);
    deadline_ = self.attempt.wake_at;
    sources_ = std::exchange(self.attempt.wake_sources, nullptr);
    connect_sources();
  }

  void add(std::uintptr_t key, std::uint64_t interest) noexcept {
    wait_node& node = nodes_[count_++];
    node.key = key;
    node.sleeper = &sleeper_;
    node.interest = interest;
    watchers_of(key).add(node);
  }

  // The wait node comes first: the flag is cleared only under the list's mutex, while there is
  // none.
  void watch_locks(const context& self, std::uint64_t interest) noexcept {
    const auto watch = [&](lock_word& lock) {
      add(lock_key(&lock), interest);
      if (!is_watched(lock)) lock.readers.fetch_or(lock_flag::watched, relaxed);
    };
    watch(*(outermost_ = self.outermost->lock));
    for (lock_word* each : self.inner_locks) watch(*each);
  }

  void connect_sources() noexcept {
    for (wake_source* each = sources_; each; each = each->next) each->connect(sleeper_);
  }

  /// The echoes' wait nodes come last, so this looks for the first wait node that has been woken.
  [[nodiscard]] bool heard_only_echo() const noexcept {
    if (first_echo_ == count_) return false;
    std::size_t index = 0;
    while (index < count_ && nodes_[index].listed.load(relaxed)) ++index;
    return index >= first_echo_ && index < count_;
  }

  parker own_parker_;
  parker& sleeper_ = own_parker_;
  wait_node few_[few];
  owning<wait_node[]> many_;
  wait_node* nodes_ = few_;
  std::size_t count_ = 0;
  std::size_t first_echo_ = 0;
  wait_line line_;
  wait_node in_line_;
  lock_word* outermost_ = nullptr;
  nanos deadline_ = eternity;
  wake_source* sources_ = nullptr;
};

}  // namespace txsync::detail
