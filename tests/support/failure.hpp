// The exception with which tests abandon a section.
#pragma once

#include <functional>

namespace txsync_test {

// Not a std::exception, so the library cannot depend on that.
struct failure {
  long value = 0;
};

inline bool fails(const std::function<void()>& action) {
  try {
    action();
  } catch (const failure&) {
    return true;
  }
  return false;
}

}  // namespace txsync_test
