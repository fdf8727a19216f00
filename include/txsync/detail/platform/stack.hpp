// Tells the stack frames that a section created from older memory. Stacks grow downwards.
//
// The frames of a section lie below the boundary noted at its start, provided that the body
// runs below call_below_boundary and is not inlined into its caller. Lower addresses are not all
// frames, and a callee may run on a stack of its own, so an address alone decides nothing.
#pragma once

#include <unwind.h>
#ifdef __linux__
#include <pthread.h>
#endif

#include <type_traits>

#include <txsync/detail/platform/config.hpp>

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

/// What to compare with a boundary, for a place that is alive.
inline std::uintptr_t stack_position(const void* place) noexcept {
  const std::uintptr_t real = real_frame_of(place);
  return real != 0 ? real : address_of(place);
}

/// Whether a position is in one of the calling frames. It walks up to that frame, as a throw would,
/// so it needs to know no stack's bounds. Without unwind tables it can only compare.
[[gnu::noinline]] inline bool is_in_calling_frame(std::uintptr_t position) noexcept {
  if (position < stack_pointer()) return false;
  struct walk {
    std::uintptr_t position;
    std::uintptr_t reached = 0;
    unsigned frames = 0;
  } state{position};
  _Unwind_Backtrace(
      [](_Unwind_Context* frame, void* argument) {
        walk& own = *static_cast<walk*>(argument);
        const auto top = static_cast<std::uintptr_t>(_Unwind_GetCFA(frame));
        if (top < own.reached) return _URC_END_OF_STACK;  // it has left the stack
        own.reached = top;
        ++own.frames;
        return top > own.position ? _URC_END_OF_STACK : _URC_NO_REASON;
      },
      &state);
  return state.reached > position || state.frames <= 1;
}

/// For a caller on another stack: how far down the stack goes that `boundary` is on. Only the
/// bounds of a thread's own are known. Any other is taken to have some room left.
[[gnu::noinline, gnu::cold]] inline std::uintptr_t stack_end_below(
    std::uintptr_t boundary) noexcept {
#ifdef __linux__
  if (pthread_attr_t attributes; pthread_getattr_np(pthread_self(), &attributes) == 0) {
    void* lowest = nullptr;
    std::size_t size = 0;
    pthread_attr_getstack(&attributes, &lowest, &size);
    pthread_attr_destroy(&attributes);
    if (boundary - address_of(lowest) < size) return address_of(lowest);
  }
#endif
  return boundary - 16 * 1024;
}

/// Whether a place that is alive is in a frame created since `boundary` was taken.
inline bool is_local_below(std::uintptr_t position, std::uintptr_t boundary) noexcept {
  const std::uintptr_t here = stack_pointer();
  if (position >= boundary || (position < here && here <= boundary)) return false;
  return is_in_calling_frame(position) || position >= stack_end_below(boundary);
}

/// Whether the caller, or something that it calls, may be using a place below `boundary` as stack.
/// Writing to dead frames further down harms nobody.
[[gnu::always_inline]] inline bool is_stack_in_use(const void* place,
                                                   std::uintptr_t boundary) noexcept {
  constexpr std::uintptr_t room_for_callees = 4096;
  return address_of(place) < boundary && address_of(place) + room_for_callees >= stack_pointer();
}

[[gnu::always_inline]] inline void note_stack_boundary(std::uintptr_t& boundary) noexcept {
#if defined(__x86_64__) && !defined(TXSYNC_DETAIL_ASAN)
  asm volatile("movq %%rsp, %0" : "=m"(boundary));
#else
  boundary = stack_pointer() - stack_gap / 2;
#endif
}

/// `local`, with its address worked out again. GCC would save a register to keep it for a rare
/// path.
template <class T>
[[gnu::always_inline]] inline T& afresh(T& local) noexcept {
#if defined(__x86_64__) && !defined(__clang__)
  if constexpr (std::is_object_v<T>) {
    T* address = nullptr;
    asm("leaq %1, %0" : "=r"(address) : "m"(local));
    return *address;
  }
#endif
  return local;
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
