// Sleeping until something happens to an address. The address is only a key: whoever wakes never
// touches what it names, so a lock may be destroyed as soon as it has been released.
//
// No wake-up is lost, because the two sides do this:
//   waker    change the state;  light fence;  read the number of alarms; ring if there are any
//   sleeper  set an alarm;      heavy fence;  read the state;            sleep if it is unchanged
// The waker's side is a plain store and a plain load: the sleeper pays for both fences.
#pragma once

#include <txsync/core/keyed_list.hpp>
#include <txsync/core/linked_list.hpp>
#include <txsync/core/parker.hpp>

namespace txsync::detail {

/// A request to ring `bell` when `key` is woken for any of the bits in `interest`.
struct alarm_node {
  std::uintptr_t key = 0;
  parker* bell = nullptr;
  std::uint64_t interest = ~std::uint64_t{0};
  std::uint64_t owner = 0;       // a ringer of this name passes it by, unless that is 0
  atomic<bool> set{false};       // changes under the list's mutex; true exactly while in the list
  std::uint32_t generation = 0;  // but a fork empties the lists, and leaves `set` alone
  alarm_node* previous = nullptr;
  alarm_node* next = nullptr;
  alarm_node* below[2] = {};
};

/// The alarms of all keys that hash alike, oldest first.
class alarm_list {
 public:
  static constexpr std::size_t all = ~std::size_t{0};

  /// Only as fresh as the caller's other ordering makes it.
  [[nodiscard]] bool any() const noexcept { return count_.load(relaxed) != 0; }

  void set(alarm_node& alarm) noexcept {
    const list_guard guard(mutex_);
    if (is_listed(alarm)) return;
    alarm.generation = native::fork_generation();
    alarm.set.store(true, relaxed);
    alarms_.push_back(alarm);
    count_.store(count_.load(relaxed) + 1, relaxed);
  }

  /// Returns whether it was still set. Afterwards no waker touches the alarm or its bell.
  bool cancel(alarm_node& alarm) noexcept {
    const list_guard guard(mutex_);
    const bool was_set = is_listed(alarm);
    if (was_set) take_out(alarm);
    return was_set;
  }

  /// Calls `then` if `key` has no alarm, and keeps any from being set until it returns.
  template <class Then>
  void if_none_for(std::uintptr_t key, const Then& then) noexcept {
    const list_guard guard(mutex_);
    if (!alarms_.oldest(key)) then();
  }

  /// The waker's side of the protocol above, after it has changed the state.
  [[gnu::always_inline]] void notify(const void* key) noexcept {
    platform::light_fence();  // pairs with the heavy fence in alarm::confirm
    if (any()) [[unlikely]] {
      ring(address_of(key));
    }
  }

  /// Rings and removes up to `most` alarms.
  [[gnu::noinline]] void ring(std::uintptr_t key, std::uint64_t bits = ~std::uint64_t{0},
                              std::size_t most = all, std::uint64_t ringer = 0) noexcept {
    // The first few system calls wait until the mutex is free, since the woken need it.
    constexpr std::size_t batch = 8;
    const void* sleepers[batch];
    std::size_t count = 0;
    {
      const list_guard guard(mutex_);
      for (alarm_node* alarm = alarms_.oldest(key); alarm && most > 0; alarm = alarm->next) {
        if ((alarm->interest & bits) == 0) continue;
        if (ringer != 0 && alarm->owner == ringer) continue;
        --most;
        take_out(*alarm);
        const void* sleeper = alarm->bell->mark_rung();
        if (sleeper && count < batch) {
          sleepers[count++] = sleeper;
        } else if (sleeper) {
          platform::futex_wake(sleeper);
        }
      }
    }
    for (std::size_t i = 0; i < count; ++i) platform::futex_wake(sleepers[i]);
  }

 private:
  static bool is_listed(const alarm_node& alarm) noexcept {
    return alarm.set.load(relaxed) && alarm.generation == native::fork_generation();
  }

  void take_out(alarm_node& alarm) noexcept {
    alarms_.erase(alarm);
    count_.store(count_.load(relaxed) - 1, relaxed);
    alarm.set.store(false, relaxed);
  }

  atomic<std::uint32_t> count_{0};
  list_mutex mutex_;
  keyed_list<alarm_node> alarms_;
};

/// When a wait must stop although what it waits for has not happened.
struct wait_limit {
  /// The bits of `*summons` that end the wait.
  static constexpr std::uint64_t summons_bits = 0b11;

  nanos deadline = forever;
  const atomic<std::uint64_t>* summons = nullptr;
  parker* bell = nullptr;  // whoever sets a summons bit rings this

  [[nodiscard]] bool summoned() const noexcept {
    return summons != nullptr && (summons->load(relaxed) & summons_bits) != 0;
  }
  [[nodiscard]] bool reached() const noexcept {
    return summoned() || (deadline != forever && platform::now() >= deadline);
  }
};

/// One thread's wait for one key.
class alarm {
 public:
  alarm(alarm_list& list, const void* key, const wait_limit& limit) noexcept
      : alarm(list, address_of(key), limit) {}
  alarm(alarm_list& list, std::uintptr_t key, const wait_limit& limit) noexcept
      : list_(list), limit_(limit) {
    node_.key = key;
    node_.bell = limit.bell ? limit.bell : &own_bell_;
  }
  alarm(const alarm&) = delete;
  alarm& operator=(const alarm&) = delete;
  ~alarm() { cancel(); }

  [[nodiscard]] parker& bell() const noexcept { return *node_.bell; }
  [[nodiscard]] bool is_set() const noexcept { return node_.set.load(relaxed); }

  /// A section's own notify, put off until its commit, is meant for those who waited before it.
  void belong_to(std::uint64_t name) noexcept { node_.owner = name; }

  /// Enough by itself if the caller's state cannot change before the caller changes it.
  void set() noexcept { list_.set(node_); }
  bool cancel() noexcept { return list_.cancel(node_); }

  /// After set(): from here on, either the caller sees the state change or the waker sees the
  /// alarm. False if the machine cannot promise that; the caller must then look again in time.
  [[nodiscard]] static bool confirm() noexcept { return platform::heavy_fence(); }

  /// Sleeps until the alarm has rung or the limit is reached. May also return for no reason.
  void sleep() noexcept {
    if (is_set() && !limit_.reached()) bell().park(limit_.deadline);
  }

  /// The same, and a cancellation point.
  void sleep_or_cancel() {
    if (is_set() && !limit_.reached()) bell().park_or_cancel(limit_.deadline);
  }

  /// Hands the wake-up on to the next waiter, if this one is left by an exception and cannot use
  /// it.
  class relay {
   public:
    explicit relay(alarm& own) noexcept : own_(&own) {}
    relay(const relay&) = delete;
    relay& operator=(const relay&) = delete;
    ~relay() { pass_on(); }

    void pass_on() noexcept {
      if (own_ && !own_->cancel()) own_->list_.ring(own_->node_.key, ~std::uint64_t{0}, 1);
      dismiss();
    }
    void dismiss() noexcept { own_ = nullptr; }

   private:
    alarm* own_;
  };

  /// The sleeper's whole side: returns once woken, `ready()`, or at the limit.
  template <class Ready>
  void sleep_unless(const Ready& ready) noexcept {
    set();
    // Without the fence only a store that is still on its way can be missed, and not for long.
    constexpr nanos first_look = 500'000;
    constexpr nanos last_look = 1'000'000'000;
    nanos nap = confirm() ? forever : first_look;
    while (is_set() && !ready() && !limit_.reached()) {
      const nanos look_again = after(platform::now(), nap);
      bell().park(look_again < limit_.deadline ? look_again : limit_.deadline);
      nap = nap < last_look ? 2 * nap : forever;
    }
    cancel();
  }

 private:
  alarm_list& list_;
  wait_limit limit_;
  parker own_bell_;
  alarm_node node_;
};

}  // namespace txsync::detail
