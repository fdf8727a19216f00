// The sleeper's side of wait_list.hpp, and the one way to wait: spin briefly, then park.
#pragma once

#include <concepts>

#include <txsync/detail/park/wait_list.hpp>

namespace txsync::detail {

/// When a wait must stop although what it waits for has not happened.
struct wait_limit {
  /// The bits of `*abort_request` that end the wait.
  static constexpr std::uint64_t abort_bits = 0b11;

  nanos deadline = forever;
  const atomic<std::uint64_t>* abort_request = nullptr;
  parker* wake_up = nullptr;  // whoever sets one of those bits unparks this

  [[nodiscard]] bool abort_requested() const noexcept {
    return abort_request != nullptr && (abort_request->load(relaxed) & abort_bits) != 0;
  }
  [[nodiscard, gnu::noinline]] bool reached() const noexcept {
    return abort_requested() || (deadline != forever && platform::now() >= deadline);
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
  [[nodiscard]] bool is_listed() const noexcept { return node_.listed.load(relaxed); }

  /// A waker of this name passes it by.
  void belong_to(std::uint64_t name) noexcept { node_.owner = name; }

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

  /// The same, and a cancellation point.
  void sleep_or_cancel() {
    if (is_listed() && !limit_.reached()) sleeper().park_or_cancel(limit_.deadline);
  }

  /// The sleeper's whole side: returns once woken, `ready()`, or at the limit.
  [[gnu::noinline]] void sleep_unless(test_ref ready) noexcept {
    enlist();
    // Without the fence only a store that is still on its way can be missed, and not for long.
    constexpr nanos first_look = 500'000;
    for (nanos nap = confirm() ? forever : first_look; is_listed() && !ready() && doze(nap);) {
    }
    cancel();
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
  /// Parks for `nap` at most, and doubles it. False at the limit.
  bool doze(nanos& nap) noexcept {
    constexpr nanos last_look = 1'000'000'000;
    if (limit_.reached()) return false;
    sleeper().park(lesser(after(platform::now(), nap), limit_.deadline));
    nap = nap < last_look ? 2 * nap : forever;
    return true;
  }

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
