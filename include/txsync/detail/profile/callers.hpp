// The calls that led to a lock's first hold. lock() takes no site, and under a guard its caller is
// in the standard library anyway. origins.hpp finds the user's line among them, for a report.
#pragma once

#include <unwind.h>

#include <array>
#include <utility>

#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail::profile {

/// Addresses within the calls, innermost first, and then zeros.
using call_path = std::array<std::uintptr_t, 12>;

struct TXSYNC_DETAIL_VISIBLE stack_walk {
  bool under_way = false;
};

/// The calls from the one that returns to `start` outwards. Allocates nothing.
[[gnu::noinline, gnu::cold]] inline call_path calls_from(const void* start) noexcept {
  // Enough to get out of a guard, and no more: each path gives short-lived locks a record.
#ifdef __OPTIMIZE__
  constexpr std::size_t depth = 5;
#else
  constexpr std::size_t depth = std::tuple_size_v<call_path>;
#endif
  struct walk {
    std::uintptr_t start;
    call_path calls{};
    std::size_t count = 0;
  } state{address_of(start)};
  // The unwinder of a static executable calls malloc, which may take a lock for the first time.
  bool& under_way = platform::thread_state<stack_walk>().under_way;
  if (std::exchange(under_way, true)) return {};
  _Unwind_Backtrace(
      [](_Unwind_Context* frame, void* argument) {
        walk& own = *static_cast<walk*>(argument);
        const auto next = static_cast<std::uintptr_t>(_Unwind_GetIP(frame));
        // A return address may belong to the line after the call.
        if (next != 0 && (own.count != 0 || next == own.start)) own.calls[own.count++] = next - 1;
        return own.count < depth ? _URC_NO_REASON : _URC_END_OF_STACK;
      },
      &state);
  under_way = false;
  return state.calls;
}

}  // namespace txsync::detail::profile
