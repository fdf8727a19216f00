// Work of a given length that touches no memory and reads no clock.
#pragma once

#include <cstdint>

namespace bench {

/// A chain of multiplications and additions, of about four cycles a step.
inline void compute(std::uint64_t steps) {
  for (std::uint64_t value = 1; steps != 0; --steps) {
    value = value * 6364136223846793005U + 1;
    asm volatile("" : "+r"(value));
  }
}

/// The steps that take this long. The first call times them, so call it before threads start.
std::uint64_t steps_for(unsigned nanoseconds);

}  // namespace bench
