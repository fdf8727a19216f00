// A lock of any backend behind one handle type, so that a body is compiled once; and kernel
// objects. Bodies make no Catch2 assertion, which would swallow a restart.
#pragma once

#include <netinet/in.h>
#include <txsync/txsync.hpp>

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "support/catch.hpp"
#include "support/threads.hpp"

namespace txsync_test::streams {

namespace xcall = txsync::xcall;

// Its barriers serve a section of any backend, as they do when such sections nest.
using handle = txsync::mutex_lock::transaction;
using body = std::function<void(handle&)>;

class any_lock {
 public:
  virtual ~any_lock() = default;
  virtual void atomically(const body& section) = 0;
  virtual void exclusively(const body& section) = 0;
  virtual void lock() = 0;
  virtual void unlock() = 0;

  // Runs `section`, and rolls it back by an exception.
  void abandon(const body& section);
};

// "htm", "tml" or "mutex".
std::unique_ptr<any_lock> make_lock(std::string_view name);

// The error of the late_error that `work` throws, negated if it did not commit; 0 if none.
int late_error_of(const std::function<void()>& work);

// Two descriptors: what is written to `out` is read from `in`.
struct channel {
  // "pipe", "fifo", "socket", "tcp", "terminal", "master"; or, with boundaries, "packets", "lines",
  // "datagram", "seqpacket", "udp".
  explicit channel(std::string_view kind);
  channel(const channel&) = delete;
  channel& operator=(const channel&) = delete;
  ~channel();

  void put(std::string_view text) const;
  // Plain reads: exactly `size` bytes, and whatever is there now.
  [[nodiscard]] std::string take(std::size_t size) const;
  [[nodiscard]] std::string drain() const;
  void await_input() const;

  int in = -1;
  int out = -1;
};

msghdr message_with(std::span<iovec> parts);
void set_option(int fd, int name, int value);
void set_time_limit(int fd, int name, int milliseconds);
void set_minimum(int terminal, int bytes, int tenths);
void close_plainly(int& fd);
sockaddr_in local_address(int fd);
std::size_t open_descriptors();

// What xcall::read gave, or "errno <number>".
std::string read_text(handle& tx, int fd, std::size_t most = 64);
std::string failure(int error);
// The same, in a section of its own.
std::string read_text(any_lock& lock, int fd, std::size_t most = 64);
ssize_t write_text(handle& tx, int fd, std::string_view text, std::error_code* late = nullptr);

// Makes the calling thread's `countdown`th wrapped call fail with `error`, or if that is 0, come
// up short.
struct fault_plan {
  int countdown = 0;
  int error = 0;
  bool struck = false;
};
fault_plan& planned_fault();

}  // namespace txsync_test::streams

// Declares `lock`, and runs the rest of the test case once for each backend.
#define FOR_EACH_BACKEND                                       \
  const std::string backend = GENERATE("htm", "tml", "mutex"); \
  CAPTURE(backend);                                            \
  const auto owned_lock = make_lock(backend);                  \
  any_lock& lock = *owned_lock
