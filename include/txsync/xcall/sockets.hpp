// Making sockets, and taking and ending their connections.
//
// Invariants:
// - A connection leaves the listener's queue only for an exclusive section, so none is lost.
// - An attempt that can restart never sleeps in the kernel.
#pragma once

#include <txsync/xcall/close_dup.hpp>
#include <txsync/xcall/deferred_shutdown.hpp>

namespace txsync {
namespace detail {

inline int make_socket(context& self, int domain, int type, int protocol, std::error_code* late) {
  auto& made = new_descriptors::prepare(self, late);
  made.fds[0] = sys::call([&] { return ::socket(domain, type, protocol); });
  if (made.fds[0] < 0) return -1;
  return made.adopt(-1);
}

/// Waits until accept would not, by a restart if it can. False, with errno set, if it is to fail.
inline bool await_connection(context& self, descriptor& listener) {
  const sentinel_key key = listener.key(sentinel_kind::input);
  for (nanos deadline = eternity;;) {
    claim_sentinel(self, key, true);
    pollfd watched{listener.fd, POLLIN, 0};
    if (const int ready = sys::poll(&watched, 1, 0); ready != 0) return ready > 0;
    const int flags = sys::fcntl(listener.fd, F_GETFL);
    if (flags < 0) return false;
    if ((flags & O_NONBLOCK) != 0) break;

    const int lasting = revocable_use::lasting_number(xcalls_of(self), listener.fd);
    if (lasting < 0) become_exclusive(self, {});  // a rollback would close the listener
    const bool in_place = self.outermost->pinned;
    const nanos limit = socket_time_limit(listener.fd, SO_RCVTIMEO);
    if (deadline == eternity && limit != eternity) {
      deadline = after(in_place ? platform::now() : first_timed_retry(self), limit);
    }
    if (platform::now() >= deadline) break;
    if (!in_place) {
      wait_before_rerun<input_wait>(self, key, lasting, deadline);
      restart(self, {.target = self.outermost, .reason = restart_reason::retry, .where = {}});
    }
    sleep_until_readable(listener.fd, -1, deadline);
  }
  errno = EAGAIN;
  return false;
}

inline int accept_connection(context& self, int fd, sockaddr* peer, socklen_t* peer_size,
                             int flags) {
  descriptor* listener = identify(self, fd);
  if (!listener) return -1;
  if ((flags & ~(SOCK_CLOEXEC | SOCK_NONBLOCK)) != 0) return fail_with(EINVAL);
  int listens = 0;
  if (sys::socket_option(fd, SO_ACCEPTCONN, listens) != 0) return -1;
  if (listens == 0) {
    const int type = listener->socket_type;
    return fail_with(type == SOCK_STREAM || type == SOCK_SEQPACKET ? EINVAL : EOPNOTSUPP);
  }
  if (!await_connection(self, *listener)) return -1;
  become_exclusive(self, {});
  const int accepted = sys::call([&] { return ::accept4(fd, peer, peer_size, flags); });
  if (accepted < 0) return -1;
  forget_descriptor(self, accepted);
  input_wait::wake(listener->key(sentinel_kind::input));  // a waiter may have no more need to wait
  return accepted;
}

/// Whether a shutdown is sure to succeed and to keep its place. Without a peer its result depends
/// on the protocol, and an open child's would overtake the output of the sections around it.
inline bool can_defer_shutdown(context& self, const descriptor& socket) {
  if (self.top->irrevocable) return false;
  const descriptor* each = open_scope(self) ? xcalls_of(self).descriptors : nullptr;
  for (; each; each = each->next) {
    const bool same = each->key(sentinel_kind::output) == socket.key(sentinel_kind::output);
    if (same && each->deferred_writes != 0) return false;
  }
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  return sys::call([&] {
           return ::getpeername(socket.fd, reinterpret_cast<sockaddr*>(&peer), &size);
         }) == 0;
}

inline int shut_down(context& self, int fd, int how, std::error_code* late) {
  descriptor* socket = identify(self, fd);
  if (!socket) return -1;
  if (socket->type != S_IFSOCK) return fail_with(ENOTSOCK);
  if (how != SHUT_RD && how != SHUT_WR && how != SHUT_RDWR) return fail_with(EINVAL);
  // The input sentinel is left alone: its holder may be waiting in place for this very call.
  if (how != SHUT_RD) claim_sentinel(self, socket->key(sentinel_kind::output), true);
  shutdown_note& note = shutdown_notes::add(self, *socket);
  if (can_defer_shutdown(self, *socket)) {
    self.actions.add(make_action<deferred_shutdown>(self, self, *socket, how, note, late));
    return 0;
  }
  become_exclusive(self, {});
  if (sys::call([&] { return ::shutdown(fd, how); }) != 0) return -1;
  note.ends_output = how != SHUT_RD;
  return 0;
}

}  // namespace detail

namespace xcall {

/// Makes the socket at once. A rollback closes it.
int socket(transaction auto& tx, int domain, int type, int protocol,
           std::error_code* late = nullptr) {
  return detail::make_socket(detail::context_of(tx), domain, type, protocol, late);
}

/// With no connection to take, rolls back and waits outside the locks, as read does. Once there is
/// one, makes the section exclusive and takes it. Nothing fails late.
int accept4(transaction auto& tx, int fd, sockaddr* peer, socklen_t* peer_size, int flags,
            std::error_code* /*late*/ = nullptr) {
  return detail::accept_connection(detail::context_of(tx), fd, peer, peer_size, flags);
}

/// accept4 without flags.
int accept(transaction auto& tx, int fd, sockaddr* peer, socklen_t* peer_size,
           std::error_code* late = nullptr) {
  return xcall::accept4(tx, fd, peer, peer_size, 0, late);
}

/// Runs at commit, after the section's earlier output. On a socket that has no peer, makes the
/// section exclusive and runs at once. Fails late with ENOTCONN if the connection is lost
/// meanwhile.
int shutdown(transaction auto& tx, int fd, int how, std::error_code* late = nullptr) {
  return detail::shut_down(detail::context_of(tx), fd, how, late);
}

}  // namespace xcall
}  // namespace txsync
