#include "growth/counted_memory.hpp"

#include <malloc.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <new>

namespace bench::growth {
namespace {

std::atomic<std::int64_t> bytes_out{0};
std::atomic<std::int64_t> most_bytes_out{0};

void* take_counted(std::size_t size, std::align_val_t alignment) {
  void* memory = nullptr;
  const std::size_t boundary =
      std::max(static_cast<std::size_t>(alignment), alignof(std::max_align_t));
  if (posix_memalign(&memory, boundary, std::max<std::size_t>(size, 1)) != 0)
    throw std::bad_alloc();
  const std::int64_t now = bytes_out += static_cast<std::int64_t>(malloc_usable_size(memory));
  std::int64_t most = most_bytes_out.load();
  while (most < now && !most_bytes_out.compare_exchange_weak(most, now)) {
  }
  return memory;
}

void free_counted(void* memory) noexcept {
  bytes_out -= static_cast<std::int64_t>(malloc_usable_size(memory));
  std::free(memory);
}

}  // namespace

void start_counting() {
  bytes_out = 0;
  most_bytes_out = 0;
}

memory_use counted_so_far() { return {most_bytes_out.load(), bytes_out.load()}; }

}  // namespace bench::growth

// The standard's array and nothrow forms call these.
void* operator new(std::size_t size) { return bench::growth::take_counted(size, {}); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return bench::growth::take_counted(size, alignment);
}
void operator delete(void* memory) noexcept { bench::growth::free_counted(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept {
  bench::growth::free_counted(memory);
}
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  bench::growth::free_counted(memory);
}
void operator delete(void* memory, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  bench::growth::free_counted(memory);
}
