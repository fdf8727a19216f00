// Tells the stack frames that a section created from older memory. Stacks grow downwards.
//
// A place is in a frame created inside a section exactly if its stack_note(), taken while it lives,
// lies_below() the stack_boundary() taken at the section's start,
// provided that the body runs below call_below_boundary and is not inlined into its caller.
#pragma once

#include <txsync/platform/config.hpp>

#ifdef TXSYNC_DETAIL_ASAN
#include <sanitizer/asan_interface.h>
#endif

namespace txsync::detail::platform {

#if defined(__x86_64__)
[[gnu::always_inline]] inline std::uintptr_t stack_pointer() noexcept {
  std::uintptr_t pointer = 0;
  asm volatile("movq %%rsp, %0" : "=r"(pointer));
  return pointer;
}
#elif defined(__aarch64__)
[[gnu::always_inline]] inline std::uintptr_t stack_pointer() noexcept {
  std::uintptr_t pointer = 0;
  asm volatile("mov %0, sp" : "=r"(pointer));
  return pointer;
}
#else
[[gnu::noinline]] inline std::uintptr_t stack_pointer() noexcept {
  return address_of(__builtin_frame_address(0));
}
#endif

/// Where AddressSanitizer, which may keep locals on the heap, says that their frame is; or 0.
[[gnu::always_inline]] inline std::uintptr_t real_frame_of(
    [[maybe_unused]] const void* place) noexcept {
#ifdef TXSYNC_DETAIL_ASAN
  return address_of(__asan_addr_is_in_fake_stack(__asan_get_current_fake_stack(),
                                                 const_cast<void*>(place), nullptr, nullptr));
#else
  return 0;
#endif
}

/// Only the stack pointer, so that a store leaves the comparing to the rare rollback. An odd note
/// is a real frame instead.
[[gnu::always_inline]] inline std::uintptr_t stack_note(const void* place) noexcept {
  const std::uintptr_t real = real_frame_of(place);
  return real != 0 ? real | 1 : stack_pointer();
}

inline bool lies_below(const void* place, std::uintptr_t note, std::uintptr_t boundary) noexcept {
  constexpr std::uintptr_t red_zone = 128;
  if ((note & 1) != 0) return note - 1 < boundary;
  return address_of(place) >= note - red_zone && address_of(place) < boundary;
}

#ifdef TXSYNC_DETAIL_ASAN
// The sanitizer's idea of a frame's place is a little too low, so the boundary lies in a gap.
inline constexpr std::size_t stack_gap = 1024;

template <class Function>
[[gnu::noinline, gnu::no_sanitize_address]] void call_below_boundary(const Function& function) {
  char gap[stack_gap];
  asm volatile("" : : "r"(gap) : "memory");
  function();
  asm volatile("" : : "r"(gap) : "memory");
}
#else
inline constexpr std::size_t stack_gap = 0;

template <class Function>
[[gnu::always_inline]] inline void call_below_boundary(const Function& function) {
  function();
}
#endif

[[gnu::always_inline]] inline std::uintptr_t stack_boundary() noexcept {
  return stack_pointer() - stack_gap / 2;
}

/// The boundary of a section that has no body: it keeps the frame into which this is inlined.
[[gnu::always_inline]] inline std::uintptr_t boundary_below_caller() noexcept {
#ifdef TXSYNC_DETAIL_ASAN
  // There can be no gap here, so ask where the sanitizer takes this very frame to be.
  char local = 0;
  const std::uintptr_t real = real_frame_of(&local);
  if (real != 0 && real < stack_pointer()) return real;
#endif
  return stack_pointer();
}

}  // namespace txsync::detail::platform
