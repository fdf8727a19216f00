// The one place that decides how a call is made. It lists the descriptors and flags that are known
// to be safe, and whatever is not listed makes the section exclusive first.
//
// The rule: an xCall returns what the plain call would, and a rollback harms nothing that POSIX
// lets processes share safely, such as appends and record locks.
#pragma once

#include <linux/magic.h>
#include <sys/vfs.h>

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

enum class strategy : unsigned char {
  plain,      // it runs at once, and leaves nothing to undo
  undone,     // it runs at once, and a rollback reverses it
  deferred,   // it runs at commit
  replayed,   // it runs at once, and a rollback keeps the input for the next xCall
  exclusive,  // it runs at once, after the section has become exclusive
};

/// Whether a regular file only stores its bytes, as those in /proc and /sys do not. Most show that
/// by their device or their blocks, which spares a system call.
inline bool only_stores_bytes(int fd, const struct stat& status) noexcept {
  if (major(status.st_dev) != 0 || status.st_blocks != 0) return true;
  constexpr std::uint32_t zfs = 0x2FC12FC1;
  constexpr std::uint32_t known[] = {TMPFS_MAGIC,       RAMFS_MAGIC,     OVERLAYFS_SUPER_MAGIC,
                                     BTRFS_SUPER_MAGIC, NFS_SUPER_MAGIC, zfs};
  struct statfs system {};
  return sys::call([&] { return ::fstatfs(fd, &system); }) == 0 &&
         std::ranges::count(known, static_cast<std::uint32_t>(system.f_type)) != 0;
}

/// For a change to the bytes or the size of a regular file, whose status flags are `flags`.
inline strategy strategy_for_change(descriptor& file, int flags) noexcept {
  if (!only_stores_bytes(file.fd, file.first_status)) return strategy::exclusive;
  return (flags & O_APPEND) != 0 ? strategy::deferred : strategy::undone;
}

/// For opening what exists. To open a FIFO or a device is itself an event that others see.
inline strategy strategy_for_open(const struct stat& target, int flags) noexcept {
  const auto is_inert = [&] {
    constexpr unsigned memory = 1, null = 3, zero = 5, full = 7, random = 8, urandom = 9;
    const unsigned which = minor(target.st_rdev);
    return S_ISCHR(target.st_mode) && major(target.st_rdev) == memory &&
           (which == null || which == zero || which == full || which == random || which == urandom);
  };
  const bool safe = S_ISREG(target.st_mode) || S_ISDIR(target.st_mode) || (flags & O_PATH) != 0;
  return safe || is_inert() ? strategy::undone : strategy::exclusive;
}

}  // namespace txsync::detail
