// The calls under test, apart from the driver so that they can be compiled in several ways.
#pragma once

#include <cstdio>
#include <iosfwd>
#include <string_view>
#include <vector>

namespace txsync_test {

// What a call may use. The descriptors and streams lead to one file, which holds `input` and is
// open at its start, unless the call is on a socket: then `input` is waiting there.
struct channel {
  int fd;
  std::FILE* file;
  std::ostream* stream;
  const char* path;
  std::size_t two;  // hidden from the optimizer, so that fortified calls keep their checks
  int read_only;    // O_RDONLY, likewise
  int live = 0;     // objects whose destructors have yet to run
};

inline constexpr std::string_view input = "42\n..";

enum class medium { file, file_as_stderr, socket };

struct io_call {
  const char* text;
  bool (*succeeds)(channel&);
  std::string_view output;  // what it writes
  medium over = medium::file;
};

std::vector<io_call> io_calls();

}  // namespace txsync_test
