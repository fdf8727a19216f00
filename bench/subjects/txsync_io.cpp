// iotest through xCalls, through plain system calls, and through those in an exclusive section.
#include <txsync/txsync.hpp>
#include <txsync/xcall.hpp>

#include "subjects/registration.hpp"

namespace bench {
namespace io_subjects {
namespace {

struct plain_calls {
  static ssize_t read(int fd, void* to, std::size_t size) { return ::read(fd, to, size); }
  static ssize_t write(int fd, const void* from, std::size_t size) {
    return ::write(fd, from, size);
  }
};

template <class Handle>
struct section_calls {
  ssize_t read(int fd, void* to, std::size_t size) { return txsync::xcall::read(tx, fd, to, size); }
  ssize_t write(int fd, const void* from, std::size_t size) {
    return txsync::xcall::write(tx, fd, from, size);
  }

  Handle& tx;
};

struct unlocked {
  static bool io(const auto& body) { return body(plain_calls{}); }
};

template <class Lock>
struct exclusive {
  bool io(const auto& body) {
    return lock.exclusively([&](auto& /*tx*/) { return body(plain_calls{}); });
  }

  Lock lock;
};

template <class Lock>
struct with_xcalls {
  bool io(const auto& body) {
    return lock.atomically(
        [&]<class Handle>(Handle& tx) { return body(section_calls<Handle>{tx}); });
  }

  Lock lock;
};

template <class Subject>
using testing =
    registration<Subject, workload_list<iotest<io_kind::file_read>, iotest<io_kind::file_append>,
                                        iotest<io_kind::file_overwrite>, iotest<io_kind::pipe_read>,
                                        iotest<io_kind::pipe_write>>>;

const testing<unlocked> system_calls("system_calls", side::peer);
const testing<exclusive<txsync::cx_lock>> exclusively("cx_lock:exclusively", side::ours);
const testing<with_xcalls<txsync::cx_lock>> cx("cx_lock", side::ours);
const testing<with_xcalls<txsync::htm_lock>> htm("htm_lock", side::ours);
const testing<with_xcalls<txsync::tml_lock>> tml("tml_lock", side::ours);
const testing<with_xcalls<txsync::mutex_lock>> mutex("mutex_lock", side::ours);

}  // namespace
}  // namespace io_subjects
}  // namespace bench
