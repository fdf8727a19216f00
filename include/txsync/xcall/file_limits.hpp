// What would make the kernel refuse a deferred call or an undo, asked while there is still a
// choice.
#pragma once

#include <sys/mman.h>
#include <sys/resource.h>

#include <limits>

#include <txsync/xcall/strategy.hpp>

namespace txsync::detail {

inline constexpr off_t no_size_limit = (std::numeric_limits<off_t>::max)();

/// RLIMIT_FSIZE. To write from there on, or to grow a file beyond it, raises SIGXFSZ.
inline off_t size_limit() noexcept {
  rlimit limit{};
  if (::getrlimit(RLIMIT_FSIZE, &limit) != 0) return no_size_limit;
  return static_cast<off_t>((std::min)(limit.rlim_cur, static_cast<rlim_t>(no_size_limit)));
}

inline constexpr int seals_against_shrinking = F_SEAL_SHRINK;
inline constexpr int seals_against_adding = F_SEAL_GROW | F_SEAL_WRITE | 0x10 /* FUTURE_WRITE */;

/// Only a file from memfd_create can be sealed, and that has neither a name nor a device.
inline bool has_seal(const descriptor& file, int seals) noexcept {
  if (file.first_status.st_nlink != 0 || major(file.first_status.st_dev) != 0) return false;
  const kept_errno kept;
  const int found = sys::fcntl(file.fd, F_GET_SEALS);
  return found > 0 && (found & seals) != 0;
}

/// 1 if the file has the attribute that `chattr +a` sets, 0 if not, -1 with errno set.
inline int is_append_only(int fd) noexcept {
  struct statx status {};
  if (sys::call([&] { return ::statx(fd, "", AT_EMPTY_PATH, 0, &status); }) != 0) return -1;
  return (status.stx_attributes & STATX_ATTR_APPEND) != 0 ? 1 : 0;
}

/// MADV_POPULATE_READ and MADV_POPULATE_WRITE, which older headers lack.
enum class buffer_use : int { source = 22, destination = 23 };

/// Whether a copy would fault. Before Linux 5.14, only a null pointer is found out.
inline bool would_fault(const void* buffer, std::size_t size, buffer_use use) noexcept {
  const auto maps = [use](const void* first, std::size_t count) {
    const std::size_t lead = address_of(first) % static_cast<std::size_t>(::getpagesize());
    void* page = reinterpret_cast<void*>(address_of(first) - lead);  // NOLINT(*-no-int-to-ptr)
    return sys::call([&] { return ::madvise(page, lead + count, static_cast<int>(use)); }) == 0;
  };
  const kept_errno kept;
  return !buffer || (!maps(buffer, size) && maps(&size, sizeof size));
}

/// Whether seeking back gives a read's bytes again. It does not in /proc/kmsg or a trace_pipe.
inline bool can_be_read_again(descriptor& file) noexcept {
  const auto ask = [&] {
    const kept_errno kept;
    if (only_stores_bytes(file.fd, file.first_status)) return true;
    struct statfs system {};
    if (sys::call([&] { return ::fstatfs(file.fd, &system); }) != 0) return false;
    const auto type = static_cast<std::uint32_t>(system.f_type);
    if (type != PROC_SUPER_MAGIC) {
      return type == SYSFS_MAGIC || type == CGROUP_SUPER_MAGIC || type == CGROUP2_SUPER_MAGIC;
    }
    struct stat log {};
    return sys::fstatat(AT_FDCWD, "/proc/kmsg", &log, 0) != 0 || log.st_ino != file.inode;
  };
  return file.notes.rereadable = file.notes.rereadable || ask();
}

}  // namespace txsync::detail
