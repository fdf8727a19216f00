// Replaces every form of operator new and delete, to count allocations and to make them fail.
// Include it in one source file of a program.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <new>

#include "support/expect.hpp"

namespace txsync_test::heap {

inline std::atomic<long> requests = 0;
inline std::atomic<long> live_bytes = 0;

// Requests whose number lies in this half-open range fail.
inline std::atomic<long> refuse_from = 0;
inline std::atomic<long> refuse_until = 0;

// Sits just below each block.
struct header {
  std::size_t size;
  std::size_t alignment;
};

inline constexpr std::align_val_t default_alignment{__STDCPP_DEFAULT_NEW_ALIGNMENT__};

inline std::size_t padding_for(std::align_val_t alignment) {
  return std::max(static_cast<std::size_t>(alignment), sizeof(header));
}

[[gnu::noinline]] inline void* try_allocate(std::size_t size, std::align_val_t alignment) noexcept {
  const long number = requests++;
  if (number >= refuse_from && number < refuse_until) return nullptr;
  const std::size_t padding = padding_for(alignment);
  void* start = nullptr;
  if (posix_memalign(&start, padding, padding + size) != 0) return nullptr;
  std::byte* const block = static_cast<std::byte*>(start) + padding;
  const header record{size, static_cast<std::size_t>(alignment)};
  std::memcpy(block - sizeof record, &record, sizeof record);
  live_bytes += static_cast<long>(size);
  return block;
}

inline void* allocate(std::size_t size, std::align_val_t alignment) {
  void* const block = try_allocate(size, alignment);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

[[gnu::noinline]] inline void release(void* pointer, std::align_val_t alignment) noexcept {
  if (pointer == nullptr) return;
  auto* const block = static_cast<std::byte*>(pointer);
  header record{};
  std::memcpy(&record, block - sizeof record, sizeof record);
  expect(record.alignment == static_cast<std::size_t>(alignment),
         "delete gets the alignment that new got");
  live_bytes -= static_cast<long>(record.size);
  std::free(block - padding_for(alignment));
}

}  // namespace txsync_test::heap

// The sanitizers' own versions do not forward to one another, so no form may be left out.
// NOLINTBEGIN(misc-definitions-in-headers): replacements must not be inline
void* operator new(std::size_t size) {
  return txsync_test::heap::allocate(size, txsync_test::heap::default_alignment);
}
void* operator new(std::size_t size, const std::nothrow_t&) noexcept {
  return txsync_test::heap::try_allocate(size, txsync_test::heap::default_alignment);
}
void operator delete(void* block) noexcept {
  txsync_test::heap::release(block, txsync_test::heap::default_alignment);
}
void operator delete(void* block, std::size_t) noexcept {
  txsync_test::heap::release(block, txsync_test::heap::default_alignment);
}
void operator delete(void* block, const std::nothrow_t&) noexcept {
  txsync_test::heap::release(block, txsync_test::heap::default_alignment);
}
void* operator new(std::size_t size, std::align_val_t alignment) {
  return txsync_test::heap::allocate(size, alignment);
}
void* operator new(std::size_t size, std::align_val_t alignment, const std::nothrow_t&) noexcept {
  return txsync_test::heap::try_allocate(size, alignment);
}
void operator delete(void* block, std::align_val_t alignment) noexcept {
  txsync_test::heap::release(block, alignment);
}
void operator delete(void* block, std::size_t, std::align_val_t alignment) noexcept {
  txsync_test::heap::release(block, alignment);
}
void operator delete(void* block, std::align_val_t alignment, const std::nothrow_t&) noexcept {
  txsync_test::heap::release(block, alignment);
}
void* operator new[](std::size_t size) {
  return txsync_test::heap::allocate(size, txsync_test::heap::default_alignment);
}
void* operator new[](std::size_t size, const std::nothrow_t&) noexcept {
  return txsync_test::heap::try_allocate(size, txsync_test::heap::default_alignment);
}
void operator delete[](void* block) noexcept {
  txsync_test::heap::release(block, txsync_test::heap::default_alignment);
}
void operator delete[](void* block, std::size_t) noexcept {
  txsync_test::heap::release(block, txsync_test::heap::default_alignment);
}
void operator delete[](void* block, const std::nothrow_t&) noexcept {
  txsync_test::heap::release(block, txsync_test::heap::default_alignment);
}
void* operator new[](std::size_t size, std::align_val_t alignment) {
  return txsync_test::heap::allocate(size, alignment);
}
void* operator new[](std::size_t size, std::align_val_t alignment, const std::nothrow_t&) noexcept {
  return txsync_test::heap::try_allocate(size, alignment);
}
void operator delete[](void* block, std::align_val_t alignment) noexcept {
  txsync_test::heap::release(block, alignment);
}
void operator delete[](void* block, std::size_t, std::align_val_t alignment) noexcept {
  txsync_test::heap::release(block, alignment);
}
void operator delete[](void* block, std::align_val_t alignment, const std::nothrow_t&) noexcept {
  txsync_test::heap::release(block, alignment);
}
// NOLINTEND(misc-definitions-in-headers)
