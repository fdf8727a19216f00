#pragma once

#include <cxxabi.h>

#include <cerrno>
#include <cstring>
#include <utility>

#ifdef _LIBCPPABI_VERSION
// libc++abi exports this, as the ABI requires, but does not declare it.
// NOLINTBEGIN(readability-identifier-naming)
namespace __cxxabiv1 {
struct __cxa_eh_globals;
extern "C" __cxa_eh_globals* __cxa_get_globals();
}  // namespace __cxxabiv1
// NOLINTEND(readability-identifier-naming)
#endif

namespace txsync::detail {

/// What the C and C++ runtimes keep for each thread, and so must travel with a fiber.
class runtime_state {
 public:
  void swap_with_thread() noexcept {
    // The Itanium ABI fixes the first two members: the caught exceptions, and the uncaught count.
    exception_globals current{};
    std::memcpy(&current, abi::__cxa_get_globals(), sizeof(current));
    std::memcpy(static_cast<void*>(abi::__cxa_get_globals()), &exceptions_, sizeof(current));
    exceptions_ = current;
    error_ = std::exchange(errno, error_);
  }

 private:
  struct exception_globals {
    void* caught;
    unsigned int uncaught;
  };
  exception_globals exceptions_{};
  int error_ = 0;
};

}  // namespace txsync::detail
