// Waiting for a condition: retry, after Harris et al., "Composable Memory Transactions", PPoPP
// 2005, and condition_variable::wait(tx).
//
// A section that retries sets an alarm on every block that it loaded and on every lock that it
// entered, and flags those locks, before it leaves any of them. Whoever then changes that data has
// to enter one of the locks, sees the flag, and rings the alarms for what it stored. So no wake-up
// is lost, and a lock without sleepers costs a commit one test.
//
// A pinned attempt that retries may have written plainly, so it wakes the lock's other sleepers: an
// echo. Two of them would keep each other awake, so each answers echoes ever more slowly.
#pragma once

#include <cstdlib>
#include <version>
#ifdef __cpp_lib_jthread
#include <optional>
#include <stop_token>
#endif

#include <txsync/core/end.hpp>

namespace txsync::detail {

/// The innermost branch that has an alternative, or else the outermost section.
[[gnu::noinline]] inline frame& section_to_retry(context& self) {
  resume_restart(self);
  frame* target = self.top;
  while (target->parent && target->purpose != role::branch) target = target->parent;
  if (target->irrevocable) {
    misuse(
        "txsync: retry() cannot undo a section that is exclusive. Retry before become_exclusive(), "
        "a lock call on its own lock, or a store under another; or wait on a condition_variable");
  }
  if (!target->parent && self.extras.in_place) {
    misuse(
        "txsync: retry() would sleep while its thread holds the lock, so that nobody could wake "
        "it. Unlock first, or wait on a condition_variable");
  }
  return *target;
}

/// Inline, because each frame between the throw and the section costs a fifth of a restart.
[[noreturn, gnu::always_inline]] inline void retry(context& self, source_site where) {
  restart(self,
          {.target = &section_to_retry(self), .reason = restart_reason::retry, .where = where});
}

[[noreturn]] inline void retry_at_most_until(context& self, nanos deadline, source_site where) {
  self.gate |= gate::chores;
  if (deadline < self.extras.wake_at) self.extras.wake_at = deadline;
  retry(self, where);
}

/// Returns if the deadline has come, and otherwise retries until then at most.
inline void retry_by(context& self, nanos deadline, source_site where) {
  if (platform::now() < deadline) retry_at_most_until(self, deadline, where);
}

inline nanos first_timed_retry(context& self) noexcept {
  nanos& first = self.outermost->past().first_timed_retry;
  if (first == forever) first = platform::now();
  return first;
}

#ifdef __cpp_lib_jthread
class stop_request final : public wake_source {
 public:
  explicit stop_request(std::stop_token token) noexcept : token_(std::move(token)) {}
  void connect(parker& bell) noexcept override { callback_.emplace(token_, ringer{&bell}); }

 private:
  struct ringer {
    parker* bell;
    void operator()() const noexcept { bell->ring(); }
  };
  std::stop_token token_;
  std::optional<std::stop_callback<ringer>> callback_;
};

inline void retry_unless_stopped(context& self, const std::stop_token& token, source_site where) {
  if (token.stop_requested()) return;
  self.gate |= gate::chores;
  {
    const own_allocation scope;
    wake_source* source = new stop_request(token);
    source->next = std::exchange(self.extras.wake_sources, source);
  }
  retry(self, where);
}
#endif

/// All that a sleeper in retry waits for. It outlives the attempt.
class watch_set {
 public:
  static constexpr std::uint64_t echo = 1;  // among the bits that a lock's alarm is rung for

  watch_set() = default;
  explicit watch_set(parker& bell) noexcept : bell_(bell) {}
  watch_set(const watch_set&) = delete;
  watch_set& operator=(const watch_set&) = delete;

  ~watch_set() {
    while (sources_) delete std::exchange(sources_, sources_->next);
    for (std::size_t each = 0; each < count_; ++each) {
      watchers_of(alarms_[each].key).cancel(alarms_[each]);
    }
    if (!outermost_) return;
    // An inner lock may be gone by now, so its flag is left for a holder to clear.
    watchers_of(lock_key(outermost_)).if_none_for(lock_key(outermost_), [&] {
      outermost_->visitors.fetch_and(~visitors::watched, relaxed);
    });
  }

  /// While the attempt is still inside its locks. If it throws, it has set nothing.
  void set(context& self, access* first, access* last) {
    if (last - first > 1) {
      std::qsort(first, static_cast<std::size_t>(last - first), sizeof(access), by_address);
    }
    const bool pinned = self.outermost->pinned;
    std::size_t needed = (1 + self.inner_locks.size()) * (pinned ? 2 : 1);
    for_each_block(first, last, [&](std::uintptr_t /*key*/, std::uint64_t /*bytes*/) { ++needed; });
    if (needed > few) {
      const own_allocation scope;
      many_.reset(alarms_ = new alarm_node[needed]);
    }

    for_each_block(first, last, [&](std::uintptr_t key, std::uint64_t bytes) { add(key, bytes); });
    watch_locks(self, pinned ? ~echo : ~std::uint64_t{0});
    first_echo_ = count_;
    if (pinned) watch_locks(self, echo);
    deadline_ = self.extras.wake_at;
    sources_ = std::exchange(self.extras.wake_sources, nullptr);
    connect_sources();
  }

  [[nodiscard]] bool has_rung() const noexcept { return bell_.has_rung(); }

  /// `echoes` counts the sleeps in a row that only an echo has ended.
  void sleep(unsigned& echoes) {
    bell_.park_or_cancel(deadline_);
    echoes = heard_only_echo() ? lesser(echoes + 1, 40U) : 0;
    if (echoes < 2) return;
    connect_sources();  // one that has fired rings again
    bell_.park_or_cancel(lesser(deadline_, after(platform::now(), nanos{25'000} << echoes)));
  }

  void sleep_until(nanos moment) noexcept { bell_.park(moment); }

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

  void add(std::uintptr_t key, std::uint64_t interest) noexcept {
    alarm_node& node = alarms_[count_++];
    node.key = key;
    node.bell = &bell_;
    node.interest = interest;
    watchers_of(key).set(node);
  }

  // The alarm comes first: the flag is cleared only under the list's mutex, while there is none.
  void watch_locks(const context& self, std::uint64_t interest) noexcept {
    const auto watch = [&](lock_word& lock) {
      add(lock_key(&lock), interest);
      if (!is_watched(lock)) lock.visitors.fetch_or(visitors::watched, relaxed);
    };
    watch(*(outermost_ = self.outermost->lock));
    for (lock_word* each : self.inner_locks) watch(*each);
  }

  void connect_sources() noexcept {
    for (wake_source* each = sources_; each; each = each->next) each->connect(bell_);
  }

  /// The echoes' alarms come last, so this looks for the first alarm that has rung.
  [[nodiscard]] bool heard_only_echo() const noexcept {
    if (first_echo_ == count_) return false;
    std::size_t index = 0;
    while (index < count_ && alarms_[index].set.load(relaxed)) ++index;
    return index >= first_echo_ && index < count_;
  }

  parker own_bell_;
  parker& bell_ = own_bell_;
  alarm_node few_[few];
  owning<alarm_node[]> many_;
  alarm_node* alarms_ = few_;
  std::size_t count_ = 0;
  std::size_t first_echo_ = 0;
  lock_word* outermost_ = nullptr;
  nanos deadline_ = forever;
  wake_source* sources_ = nullptr;
};

/// With more threads than CPUs, whoever is to end a wait may only need this one's, and then neither
/// side pays for a sleep. But a busy stranger keeps it for a whole time slice, which a sleeper
/// would have cut short; so after a slow offer the thread makes none for a long while.
inline void offer_cpu_while_it_pays(context& self) noexcept {
  constexpr nanos slow = 500'000;
  const nanos start = platform::now();
  if (start < self.no_offers_until) return;
  platform::offer_cpu();
  if (const nanos took = platform::now() - start; took > slow) {
    self.no_offers_until = after(start, 32 * took);
  }
}

/// Ends an outermost attempt that has retried and been undone, and sleeps if it knows what for.
[[gnu::noinline]] inline void sleep_in_retry(frame& section, source_site where) {
  context& self = *section.owner;
  const bool knows_its_loads = self.extras.tracks_loads;
  section.past().track_loads = true;
  if (section.pinned) wake_lock_watchers(self, watch_set::echo);
  watch_set watched;
  if (knows_its_loads) {
    guarded([&] { watched.set(self, self.loads.begin(), self.loads.end()); },
            [&] { return absorb_exception(section, where); });
  }
  close_undone(section);
  run_handlers(self, false);
  offer_cpu_while_it_pays(self);
  if (!knows_its_loads || (watched.has_rung() && !section.pinned)) return;
  stand_aside(self, *section.lock);
  if (platform::host_of_fiber()) {
    // Fibers sleep by the thousand.
    self.undo.shrink();
    self.claims.shrink();
    self.inner_locks.shrink();
    self.loads.shrink();
    self.actions.shrink();
  }
  watched.sleep(section.past().echoes);
  section.past().lost_patience = 0;

  self.seen.slept_in_retry(where);
  self.gate |= gate::habitual;
}

/// Shared by a wait(tx) and the notifies that came before it in the thread, and by no later ones.
inline std::uint64_t attempt_name(const context& self) noexcept {
  return self.tag | self.condition_waits << word::sequence_shift;
}

/// condition_variable::wait(tx).
[[noreturn]] inline void wait_for_condition(frame& section, const void* condition,
                                            source_site where) {
  context& self = *section.owner;
  resume_restart(self);
  if (self.top->parent) {
    misuse(
        "txsync: wait(tx) commits, so only an outermost section may call it. In a nested section "
        "or a branch, call tx.retry()");
  }
  if (section.stance != footing::own) {
    misuse(
        "txsync: wait(tx) would sleep while its thread holds the lock. Wait with the holder's "
        "guard, outside the section");
  }
  restart(self, {.target = &section,
                 .reason = restart_reason::retry,
                 .where = where,
                 .condition = condition,
                 .kept = self.marks()});
}

[[gnu::noinline]] inline void commit_and_wait(frame& section, const void* condition,
                                              source_site where) {
  context& self = *section.owner;
  validate(section, where);
  alarm notified(watchers_of(condition_key(condition)), condition_key(condition), {});
  notified.belong_to(attempt_name(self));
  ++self.condition_waits;
  notified.set();
  alarm::relay on_exception(notified);
  close_committed(section);
  run_handlers(self, true);
  stand_aside(self, *section.lock);
  notified.sleep_or_cancel();
  on_exception.dismiss();
  section.past().lost_patience = 0;
}

}  // namespace txsync::detail
