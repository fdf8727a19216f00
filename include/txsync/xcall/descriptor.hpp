// What an attempt knows about the descriptors that it uses.
//
// Invariants:
// - A descriptor is identified once an attempt, under a shared sentinel on its number, which close
//   takes alone. So no other thread's xCall changes what the number means meanwhile.
// - Nothing is remembered by number beyond the attempt, so a reused number inherits nothing.
// - A `descriptor` stays where it is until the attempt's actions have finished, even if forgotten.
#pragma once

#include <sys/sysmacros.h>

#include <optional>
#include <span>

#include <txsync/transaction.hpp>
#include <txsync/xcall/backlog.hpp>
#include <txsync/xcall/file_notes.hpp>
#include <txsync/xcall/input_wait.hpp>
#include <txsync/xcall/record_locks.hpp>
#include <txsync/xcall/sentinel.hpp>
#include <txsync/xcall/system.hpp>

namespace txsync::detail {

enum class descriptor_kind : unsigned char {
  regular,
  directory,
  stream,    // a pipe, a stream socket, a terminal or another character device
  datagram,  // a socket that keeps boundaries
  other,     // a block device, or an object without an inode of its own, such as an eventfd
};

/// What an attempt has learnt about a pipe, a socket or a device. Each is found when first needed.
struct stream_notes {
  std::optional<bool> is_listed;  // whether strategy.hpp knows this protocol or terminal
  int domain = AF_UNSPEC;         // of a socket, once `is_listed` is set
  bool refuses_nowait = false;    // a pipe that RWF_NOWAIT does not work on
  bool may_hold_packets = false;  // a pipe whose last read was short, or replayed
  bool holds_bytes = false;       // a pipe whose input was found not to be in packets
  bool timed_out = false;         // the flush has left a write unfinished, so no other may follow
};

struct descriptor {
  int fd = -1;
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  std::uint64_t instance = 0;  // tells apart objects that share an inode
  descriptor_kind kind = descriptor_kind::other;
  mode_t type = 0;  // the S_IFMT bits
  int socket_type = 0;
  bool closed = false;
  std::size_t deferred_writes = 0;  // to a stream, and not yet flushed
  action* last_output = nullptr;    // the newest of those, until it is sent or rolled back
  int known_flags = -1;
  struct stat first_status {};  // when the attempt first used it
  file_notes notes;
  stream_notes stream;
  std::span<char> staging;  // where the parts of a vector lie side by side, during one call
  descriptor* next = nullptr;

  /// The key of a stream's sentinel for one direction.
  [[nodiscard]] sentinel_key key(std::uint64_t direction) const noexcept {
    return {direction | instance << 8, device, inode};
  }

  /// For a deferred write or shutdown that runs, or is dropped.
  void settle_write() noexcept {
    if (--deferred_writes == 0) stream.timed_out = false;
  }

  /// What F_GETFL gives; -1 with errno set if it fails.
  int status_flags() noexcept {
    if (known_flags == -1) known_flags = sys::fcntl(fd, F_GETFL);
    return known_flags;
  }
};

inline bool allows_reading(int flags) noexcept {
  const int mode = flags & (O_ACCMODE | O_PATH);
  return mode == O_RDONLY || mode == O_RDWR;
}

inline bool allows_writing(int flags) noexcept {
  return (flags & O_ACCMODE) == O_WRONLY || (flags & O_ACCMODE) == O_RDWR;
}

/// Instantiating this lists the xCalls' states in the module. See platform/state.hpp.
template <class User>
void enrol_xcalls() noexcept {
  platform::enrol_states<platform::states<sentinel_table, firm_waits, input_waits, backlog_table,
                                          kept_descriptor_list>,
                         platform::states<io_trap>>();
}

template <class Handle>
context& context_of(Handle& tx) noexcept {
  enrol_xcalls<std::void_t<Handle>>();
  return *section_of(tx).owner;
}

inline sentinel_key number_key(int fd) noexcept {
  return {sentinel_kind::descriptor, 0, static_cast<std::uint64_t>(fd)};
}

/// The innermost open child, whose calls commit together; null if there is none.
inline const frame* open_scope(const context& self) noexcept {
  const frame* each = self.top;
  while (each && each->purpose != role::open_child) each = each->parent;
  return each;
}

/// Lists a number for as long as a call that used or returned it can be rolled back.
class revocable_use final : public action {
 public:
  /// `lasting` is a number for the same open file that outlives a rollback; -1 if there is none.
  /// It differs from `fd` if that is provisional: returned by an open or dup that may be undone.
  static void note(context& self, int fd, int lasting) {
    if (self.top->irrevocable) return;
    xcall_attempt& attempt = xcalls_of(self);
    auto& made = make_action<revocable_use>(self, attempt, open_scope(self), fd, lasting);
    made.next_ = std::exchange(attempt.uses, &made);
    self.actions.add(made);
  }

  static const revocable_use* find(const xcall_attempt& attempt, int fd) noexcept {
    const revocable_use* each = attempt.uses;
    while (each && each->fd_ != fd) each = each->next_;
    return each;
  }

  static int lasting_number(const xcall_attempt& attempt, int fd) noexcept {
    const revocable_use* use = find(attempt, fd);
    return use ? use->lasting_ : fd;
  }

  revocable_use(xcall_attempt& attempt, const frame* within, int fd, int lasting) noexcept
      : scope(within), attempt_(attempt), fd_(fd), lasting_(lasting) {}

  void flush() noexcept override { unlist(); }
  void roll_back(const status& /*why*/) noexcept override { unlist(); }

  const frame* scope;

 private:
  void unlist() noexcept {
    revocable_use** link = &attempt_.uses;
    while (*link && *link != this) link = &(*link)->next_;
    if (*link) *link = next_;
  }

  xcall_attempt& attempt_;
  int fd_;
  int lasting_;
  revocable_use* next_ = nullptr;
};

/// Fills in what the kernel says about `made.fd`. False with errno set.
inline bool describe(descriptor& made) noexcept {
  struct stat& status = made.first_status;
  if (sys::fstat(made.fd, &status) != 0) return false;
  made.device = status.st_dev;
  made.inode = status.st_ino;
  made.type = status.st_mode & S_IFMT;
  if (made.type == S_IFREG) {
    made.kind = descriptor_kind::regular;
  } else if (made.type == S_IFDIR) {
    made.kind = descriptor_kind::directory;
  } else if (made.type == S_IFSOCK) {
    // Under O_PATH it is only a socket's name, which can still be closed, duplicated and examined.
    if (sys::socket_option(made.fd, SO_TYPE, made.socket_type) != 0) return errno == EBADF;
    made.kind =
        made.socket_type == SOCK_STREAM ? descriptor_kind::stream : descriptor_kind::datagram;
  } else if (made.type == S_IFIFO || made.type == S_IFCHR) {
    made.kind = descriptor_kind::stream;
    // The masters of all pseudo-terminals are open on /dev/ptmx.
    if (made.type == S_IFCHR && status.st_rdev == makedev(5, 2)) {
      unsigned number = 0;
      if (sys::ioctl(made.fd, TIOCGPTN, &number) != 0) return false;
      made.instance = std::uint64_t{number} + 1;
    }
  } else if (made.type == 0) {
    made.instance = static_cast<std::uint64_t>(made.fd) + 1;
  }
  return true;
}

/// Null with errno set if `fd` is not open, or the section has closed it. May restart the attempt.
inline descriptor* identify(context& self, int fd) {
  xcall_attempt& attempt = xcalls_of(self);
  if (fd >= 0) claim_sentinel(self, number_key(fd), false);
  descriptor* found = attempt.descriptors;
  while (found && found->fd != fd) found = found->next;
  if (fd < 0 || (found && found->closed)) {
    errno = EBADF;
    return nullptr;
  }
  if (!found) {
    found = &self.actions.make<descriptor>();
    found->fd = fd;
    if (!describe(*found)) return nullptr;
    found->next = std::exchange(attempt.descriptors, found);
  }
  if (!revocable_use::find(attempt, fd)) revocable_use::note(self, fd, fd);
  return found;
}

/// For a number whose meaning has just changed.
inline void forget_descriptor(context& self, int fd) noexcept {
  auto* attempt = find_extension<xcall_attempt>(self);
  if (!attempt) return;
  descriptor** link = &attempt->descriptors;
  while (*link && (*link)->fd != fd) link = &(*link)->next;
  if (*link) *link = (*link)->next;
}

}  // namespace txsync::detail
