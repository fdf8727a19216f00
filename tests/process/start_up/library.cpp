// A library whose static constructor allocates, and one that depends on it: the same file, with
// TXSYNC_TEST_DEPENDENT.
#include <txsync/cx_lock.hpp>

#include <memory>
#include <mutex>

#include "support/expect.hpp"

extern "C" [[gnu::visibility("default")]] int constructed_number();

namespace start_up_library {
namespace {

txsync::cx_lock lock;

#ifdef TXSYNC_TEST_DEPENDENT
[[maybe_unused]] const bool checked = []() noexcept {
  const std::lock_guard held(lock);
  txsync_test::expect(constructed_number() == 42, "a library is constructed before its users");
  return true;
}();
#else
const std::unique_ptr<int> number = []() noexcept { return std::make_unique<int>(42); }();
#endif

}  // namespace
}  // namespace start_up_library

#ifndef TXSYNC_TEST_DEPENDENT
int constructed_number() {
  const std::lock_guard held(start_up_library::lock);
  return start_up_library::number ? *start_up_library::number : 0;
}
#endif
