// Stands in for std::stop_source and std::stop_token, whose atomics and locks the checker cannot
// see.
#pragma once

#include <functional>

#include "scenarios/scenario.hpp"

namespace txsync_test::scenarios {

/// Takes one request, and one callback at a time.
class stop_state {
 public:
  [[nodiscard]] bool stop_requested() const {
    return (flags_.load(std::memory_order_acquire) & requested) != 0;
  }

  void request_stop() {
    if ((flags_.fetch_or(requested, std::memory_order_acq_rel) & registered) == 0) return;
    call_();
    called_.store(true, std::memory_order_release);
  }

  /// As std::stop_callback: it runs at once after a request, and its destructor waits for a call.
  template <class Function>
  class callback {
   public:
    callback(const stop_state& state, Function function) : state_(state) {
      state.call_ = function;
      late_ = (state.flags_.fetch_or(registered, std::memory_order_acq_rel) & requested) != 0;
      if (late_) function();
    }
    callback(const callback&) = delete;
    callback& operator=(const callback&) = delete;
    ~callback() {
      const unsigned before = state_.flags_.fetch_and(~registered, std::memory_order_acq_rel);
      if (late_ || (before & requested) == 0) return;
      while (!state_.called_.load(std::memory_order_acquire)) sim::yield();
    }

   private:
    const stop_state& state_;
    bool late_ = false;
  };

 private:
  static constexpr unsigned requested = 1, registered = 2;
  mutable sim::atomic<unsigned> flags_{0};
  mutable std::function<void()> call_;
  sim::atomic<bool> called_{false};
};

}  // namespace txsync_test::scenarios
