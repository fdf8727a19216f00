// The assertion of the stand-alone programs. It needs neither exceptions nor operator new.
#pragma once

#include <cstdio>
#include <cstdlib>

namespace txsync_test {

inline void expect(bool holds, const char* claim, const char* file = __builtin_FILE(),
                   int line = __builtin_LINE()) {
  if (holds) return;
  static_cast<void>(std::fprintf(stderr, "%s:%d: expected that %s\n", file, line, claim));
  std::_Exit(EXIT_FAILURE);
}

}  // namespace txsync_test
