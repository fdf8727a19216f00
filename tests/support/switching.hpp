// An adaptive lock that switches at random. Each lock type costs compile time in every typed test,
// so this one also stands in for cx_lock:
//
//   TXSYNC_TEST_TUNER=measuring   decide as cx_lock does
//   TXSYNC_TEST_SEED=N            other random moments
#pragma once

#include <txsync/cx_lock.hpp>

#include <cstdint>
#include <cstdlib>
#include <string_view>
#include <type_traits>

namespace txsync_test {

class forcing_tuner : public txsync::detail::tuner_policy {
  using context = txsync::detail::context;
  using tuned_lock = txsync::detail::tuned_lock;
  using measuring_tuner = txsync::detail::measuring_tuner;

 public:
  static constexpr bool ignores_calm_locks = false;

  [[gnu::noinline]] static bool before_section(context& self, const tuned_lock& target,
                                               std::uint64_t seen) noexcept {
    if (measures()) return measuring_tuner::before_section(self, target, seen);
    // A test of a few sections may see no other switch, so a new lock starts in the mode whose
    // barrier no fixed backend has.
    const bool now = draw(self) % odds == 0;
    if (!now && seen != 0) return false;
    txsync::detail::switch_mode(target.lock, self.tag, target.policy,
                                now ? any_mode(self, target) : txsync::lock_mode::htm, false);
    return true;
  }

  static void after_wait(context& self, const tuned_lock& target,
                         txsync::detail::nanos start) noexcept {
    if (measures()) return measuring_tuner::after_wait(self, target, start);
    if (self.owns_lock() && draw(self) % odds == 0) {
      txsync::detail::set_mode(target.lock, any_mode(self, target), false);
    }
  }

  // For the start of a simulated run, whose first switch has no schedule yet to vary with.
  static void reseed(std::uint64_t seed) { own_state() = seed; }

 private:
  struct sequence {
    std::uint64_t state = 0;
  };

#ifdef TXSYNC_SIMULATED
  // The threads of a run share one sequence and stir virtual time into it, so that the switches
  // vary with the schedule and with nothing else.
  static constexpr std::uint64_t odds = 2;
  static std::uint64_t& own_state() {
    return txsync::detail::platform::process_state<sequence>().state;
  }
  static std::uint64_t salt() {
    return static_cast<std::uint64_t>(txsync::detail::platform::now());
  }
#else
  static constexpr std::uint64_t odds = 8;
  static std::uint64_t& own_state() {
    return txsync::detail::platform::thread_state<sequence>().state;
  }
  static std::uint64_t salt() { return 0; }
#endif

  static const char* setting(const char* name) {
    const char* const value = std::getenv(name);
    return value != nullptr ? value : "";
  }

  static bool measures() {
    static const bool chosen = std::string_view(setting("TXSYNC_TEST_TUNER")) == "measuring";
    return chosen;
  }

  static std::uint64_t draw(const context& self) {
    static const std::uint64_t seed = std::strtoull(setting("TXSYNC_TEST_SEED"), nullptr, 10);
    std::uint64_t& state = own_state();
    state = (state + (seed << 32) + self.tag + salt()) * 6364136223846793005U + 1;
    return state >> 40;
  }

  static txsync::lock_mode any_mode(const context& self, const tuned_lock& target) {
    for (;;) {
      const std::uint64_t mode = draw(self) % 3;
      if ((target.choices >> mode & 1U) != 0) return static_cast<txsync::lock_mode>(mode);
    }
  }
};

using switching_lock = txsync::basic_cx_lock<txsync::backend::adaptive<forcing_tuner>>;

template <class Backend>
txsync::detail::lock_word& word_of(txsync::basic_cx_lock<Backend>& lock) {
  static_assert(std::is_standard_layout_v<txsync::basic_cx_lock<Backend>>);
  return reinterpret_cast<txsync::detail::lock_word&>(lock);
}

inline bool is_measured(txsync::cx_lock& lock) {
  return (word_of(lock).word.load(std::memory_order_relaxed) & txsync::detail::word::measured) != 0;
}

// Runs an empty section that tells the tuner that it has waited for so long.
inline void feign_wait(txsync::cx_lock& lock, txsync::detail::nanos length) {
  namespace detail = txsync::detail;
  lock.exclusively([&](auto&) {
    detail::measuring_tuner::after_wait(
        detail::this_context(),
        {word_of(lock), detail::engine_of<txsync::backend::adaptive<>>::holding, 0b111},
        detail::platform::now() - length);
  });
}

// Whether the tuner's table has a record for the lock's address.
inline bool has_record(const txsync::cx_lock& lock) {
  namespace detail = txsync::detail;
  for (const auto& set : detail::platform::process_state<detail::tuning_table>().records) {
    for (const detail::tuning_record& each : set) {
      if (each.key.load(std::memory_order_relaxed) == detail::address_of(&lock)) return true;
    }
  }
  return false;
}

}  // namespace txsync_test
