// The sleeper's side of wait_list.hpp, and the one way to wait: spin briefly, then park.
#pragma once

#include <concepts>
#include <utility>

#include <txsync/detail/park/wait_list.hpp>

namespace txsync::detail {

/// When a wait must stop although what it waits for has not happened.
struct wait_limit {
  /// The bits of `*abort_request` that end the wait.
  static constexpr std::uint64_t abort_bits = 0b11;

  nanos deadline = eternity;
  const atomic<std::uint64_t>* abort_request = nullptr;
  parker* wake_up = nullptr;  // whoever sets one of those bits unparks this

  [[nodiscard]] bool abort_requested() const noexcept {
    return abort_request != nullptr && (abort_request->load(relaxed) & abort_bits) != 0;
  }
  [[nodiscard, gnu::noinline]] bool reached() const noexcept {
    return abort_requested() || deadline == 0 ||
           (deadline != eternity && platform::now() >= deadline);
  }
  [[nodiscard]] wait_limit at_most_until(nanos moment) const noexcept {
    return {lesser(deadline, moment), abort_request, wake_up};
  }
};

/// Refers to a function that returns a bool, so that a waiting loop is compiled only once.
class test_ref {
 public:
  template <std::predicate Test>
  test_ref(const Test& test) noexcept  // NOLINT(google-explicit-constructor)
      : test_(&test),
        call_([](const void* own) noexcept -> bool { return (*static_cast<const Test*>(own))(); }) {
  }

  bool operator()() const noexcept { return call_(test_); }

 private:
  const void* test_;
  bool (*call_)(const void*) noexcept;
};

/// Naps double, so that a sleeper is at most about as late as it has already waited.
constexpr nanos longer_nap(nanos nap) noexcept {
  constexpr nanos an_hour = 3'600'000'000'000;
  return nap < an_hour ? 2 * nap : eternity;
}

/// One thread's wait for one key.
class waiter {
 public:
  waiter(wait_list& list, const void* key, const wait_limit& limit) noexcept
      : waiter(list, address_of(key), limit) {}
  waiter(wait_list& list, std::uintptr_t key, const wait_limit& limit) noexcept
      : list_(list), limit_(limit) {
    node_.key = key;
    node_.sleeper = limit.wake_up ? limit.wake_up : &own_parker_;
  }
  waiter(const waiter&) = delete;
  waiter& operator=(const waiter&) = delete;
  ~waiter() { cancel(); }

  [[nodiscard]] parker& sleeper() const noexcept { return *node_.sleeper; }
  [[nodiscard]] bool is_listed() const noexcept { return wait_list::is_listed(node_); }

  /// A waker of this name passes it by.
  void belong_to(std::uint64_t name) noexcept { node_.owner = name; }

  void divert_to(diversion* other) noexcept { node_.instead = other; }

  /// Enough by itself if the caller's state cannot change before the caller changes it.
  void enlist() noexcept { list_.add(node_); }
  /// Returns whether nobody had woken it.
  bool cancel() noexcept { return list_.remove(node_); }

  /// After enlist(): from here on, either the caller sees the state change or the waker sees the
  /// node. False if the machine cannot promise that; the caller must then look again in time.
  [[nodiscard]] static bool confirm() noexcept {
    return platform::heavy_fence();  // pairs with the light fence in wait_list::any_after_change()
  }

  /// Sleeps until it is woken or the limit is reached. May also return for no reason.
  void sleep() noexcept {
    if (is_listed() && !limit_.reached()) sleeper().park(limit_.deadline);
  }

  /// Sleeps until it is woken, or `time_left()` is 0. A cancellation point. May also return for no
  /// reason.
  template <class TimeLeft>
  void sleep_or_cancel(const TimeLeft& time_left) {
    // A diversion relies on other sleepers to run. So this one looks for itself after a second, and
    // a longer sleep does without, to need no timer.
    constexpr int naps_at_once = 128;
    const nanos nap = platform::upkeep().first_nap;
    nanos look = node_.instead && nap != eternity ? platform::now() + naps_at_once * nap : eternity;
    for (nanos left = 0; is_listed() && (left = time_left()) > 0;) {
      const nanos end = left == eternity ? left : after(platform::now(), left);
      sleeper().park_or_cancel(lesser(end, look));
      if (!is_listed()) return;
      if (std::exchange(look, eternity) != eternity) {
        list_.stop_diverting(node_);
      } else if (platform::now() < end) {
        return;
      }
    }
  }

  /// The sleeper's whole side: returns once woken, `ready()`, or at the limit.
  [[gnu::noinline, gnu::cold]] void sleep_unless(test_ref ready) noexcept {
    // Without the fence only a store that is still on its way can be missed, and not for long.
    constexpr nanos store_delay = 250;
    constexpr nanos first_look = 500'000;
    enlist();
    const auto waits = [&] { return is_listed() && !ready() && !limit_.reached(); };
    if (nanos nap = platform::upkeep().first_nap; nap != eternity) {
      platform::hold_thread_until(platform::now() + store_delay);
      if (waits()) doze(nap);
    }
    if (waits()) {
      for (nanos nap = confirm() ? eternity : first_look; waits();) doze(nap);
    }
    cancel();
  }

  /// Parks for `nap` at most, and lengthens that for the next time.
  [[gnu::noinline, gnu::cold]] void doze(nanos& nap) noexcept {
    sleeper().park(lesser(after(platform::now(), nap), limit_.deadline));
    nap = longer_nap(nap);
  }

  /// Hands the wake-up on to the next waiter, if an exception takes this one away.
  class relay {
   public:
    explicit relay(waiter& own) noexcept : own_(&own) {}
    relay(const relay&) = delete;
    relay& operator=(const relay&) = delete;
    ~relay() { pass_on(); }

    void pass_on() noexcept {
      if (own_ && !own_->cancel()) own_->list_.unpark(own_->node_.key, any_reason, 1);
      dismiss();
    }
    void dismiss() noexcept { own_ = nullptr; }

   private:
    waiter* own_;
  };

 private:
  wait_list& list_;
  wait_limit limit_;
  parker own_parker_;
  wait_node node_;
};

/// How long a wait spins before it sleeps: a few times the cost of sleeping and being woken.
inline constexpr nanos spin_limit = 30'000;

/// Returns once `ready()`, at the limit, or after one wake-up of `key`. It spins only until
/// `spin_end`, so that a caller who waits in several steps spins once in all.
[[gnu::noinline]] inline void spin_then_park(wait_list& list, const void* key,
                                             const wait_limit& limit, nanos spin_end,
                                             test_ref ready) noexcept {
  while (!ready() && !limit.abort_requested()) {
    const nanos time = platform::spin_until(0);
    if (time >= limit.deadline) return;
    if (time >= spin_end) return waiter(list, key, limit).sleep_unless(ready);
  }
}

}  // namespace txsync::detail
