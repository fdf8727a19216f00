// What an attempt remembers about one descriptor of a regular file.
#pragma once

#include <txsync/detail/section/actions.hpp>

namespace txsync::detail {

struct file_notes {
  int reader = -1;                      // the library's own, on a file that it cannot read
  const action* last_change = nullptr;  // the undo of its latest write or truncation
  bool rereadable = false;              // known to give the same bytes after a seek back
};

}  // namespace txsync::detail
