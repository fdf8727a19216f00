// Counts the bytes that are out from operator new, which counted_memory.cpp replaces.
#pragma once

#include <cstdint>

namespace bench::growth {

/// Both are relative to the last `start_counting`, and include the allocator's rounding.
struct memory_use {
  std::int64_t peak = 0;
  std::int64_t kept = 0;
};

void start_counting();
memory_use counted_so_far();

}  // namespace bench::growth
