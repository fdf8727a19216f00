// Closing a descriptor that the program did not ask to close.
#pragma once

#include <txsync/xcall/system.hpp>

namespace txsync::detail {

/// For an undo, or a descriptor of the library's own. Returns and sets errno as close does.
inline int close_unasked(int fd) noexcept { return sys::close(fd); }

}  // namespace txsync::detail
