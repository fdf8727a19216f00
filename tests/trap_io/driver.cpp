// Makes each call of calls.cpp outside a section, and inside sections that are forced to restart.
#include <txsync/metatm.hpp>
#include <txsync/txsync.hpp>
#include <txsync/xcall/custom.hpp>
#include <txsync/xcall/trapped.hpp>

#include <fcntl.h>
#include <stdio_ext.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <exception>
#include <filesystem>
#include <fstream>
#include <functional>
#include <iostream>
#include <shared_mutex>
#include <sstream>
#include <string>
#include <type_traits>
#include <vector>

#include "calls.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test {
namespace {

// Some calls take over standard error, so failures go to a copy of it.
const int report = dup(STDERR_FILENO);
const char* current_call = "";

void require(bool holds, const char* claim) {
  if (holds) return;
  const std::string line = std::string(current_call) + ": expected that " + claim + '\n';
  static_cast<void>(syscall(SYS_write, report, line.data(), line.size()));
  std::_Exit(EXIT_FAILURE);
}

std::string read_all(int fd) {
  std::string text;
  char block[256];
  for (ssize_t size = 0; (size = read(fd, block, sizeof block)) > 0;) {
    text.append(block, static_cast<std::size_t>(size));
  }
  return text;
}

// A fresh channel. Files are appended to, so that even pwrite shows how often it ran.
class fixture {
 public:
  explicit fixture(medium over = medium::file) {
    unlink("made");
    unlink(io.path);
    io.file = std::fopen(io.path, "a+");
    require(io.file != nullptr, "the file opens");
    io.fd = fileno(io.file);
    stream_.open(io.path, std::ios::app);
    if (over == medium::socket) {
      require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends_) == 0, "sockets open");
      io.fd = ends_[0];
    }
    const int source = over == medium::socket ? ends_[1] : io.fd;
    require(write(source, input.data(), input.size()) > 0, "the input is written");
    lseek(io.fd, 0, SEEK_SET);
    __fpurge(stdin);
    dup2(io.fd, STDIN_FILENO);
    dup2(io.fd, STDOUT_FILENO);
    if (over == medium::file_as_stderr) dup2(io.fd, STDERR_FILENO);
  }
  fixture(const fixture&) = delete;
  fixture& operator=(const fixture&) = delete;
  ~fixture() {
    dup2(report, STDERR_FILENO);
    if (io.file) std::fclose(io.file);
    for (const int end : ends_) {
      if (end >= 0) close(end);
    }
  }

  std::string output() {
    stream_.flush();
    std::fflush(stdout);
    if (io.file) std::fflush(io.file);
    if (ends_[1] >= 0) return read_all(ends_[1]);
    lseek(STDIN_FILENO, static_cast<off_t>(input.size()), SEEK_SET);
    return read_all(STDIN_FILENO);
  }

  channel io{-1, nullptr, &stream_, "file", 2, O_RDONLY};

 private:
  std::ofstream stream_;
  int ends_[2] = {-1, -1};
};

bool is_exclusive() { return txsync::detail::current_context()->top->irrevocable; }

void check_outside(const io_call& call) {
  fixture with(call.over);
  require(call.succeeds(with.io), "it works outside a section");
  require(with.output() == call.output, "its output is unchanged outside a section");
}

// Left alone, a cx_lock without contention is a mutex, and would never restart a section.
template <txsync::lock_mode Mode>
struct cx_lock_in : txsync::cx_lock {
  cx_lock_in() {
    exclusively([](auto& /*tx*/) {
      txsync::detail::set_mode(*txsync::detail::current_context()->top->lock, Mode, false);
    });
  }
};

// A holder claims the lock while the first attempt is inside. That attempt cannot become exclusive
// in place, so the call has to restart it.
template <class Lock, class... Manner>
void check_inside(const io_call& call, Manner... manner) {
  fixture with(call.over);
  Lock lock;
  thread_group holder;
  bool speculated = false;
  bool may_speculate = false;
  const txsync::status last = lock.atomically(manner..., [&](auto& tx) {
    const txsync::detail::context& self = *txsync::detail::current_context();
    if (tx.status().attempt == 1) may_speculate = lock.mode() != txsync::lock_mode::mutex;
    if (tx.status().attempt == 1 && self.speculating) {
      speculated = true;
      holder.start([&] { const std::lock_guard held(lock); });
      await([&] { return txsync::detail::word::held(self.top->lock->word.load()); });
    }
    require(call.succeeds(with.io), "it works inside a section");
    require(is_exclusive(), "it makes the section exclusive");
    return tx.status();
  });
  holder.join();
  require(speculated == may_speculate, "the section speculates if its lock lets it");
  if (speculated) {
    require(last.attempt == 2 && last.reason == txsync::restart_reason::exclusive,
            "it restarts the section once");
  }
  require(with.output() == call.output, "its output appears exactly once");
  if constexpr (sizeof...(manner) == 0) require(with.io.live == 0, "the restart runs destructors");
}

template <class Lock>
void check_lock(const std::vector<io_call>& calls) {
  for (const io_call& call : calls) {
    current_call = call.text;
    // A thread that had seen this place do I/O before would take the lock from the start.
    thread_group([&] {
      check_inside<Lock>(call);
      check_inside<Lock>(call, txsync::no_unwind);
    }).join();
  }

  current_call = "printf among conflicts";
  fixture with;
  Lock lock;
  long next = 0;
  hammer(3, [&](int /*thread*/) {
    lock.atomically([&](auto& tx) {
      const long number = tx.load(next);
      if (number % 16 == 0) std::printf("%ld ", number);
      tx.store(next, number + 1);
    });
  });
  std::string expected;
  for (long number = 0; number < next; number += 16) expected += std::to_string(number) + ' ';
  require(with.output() == expected, "each number appears once, in order");
}

using handle = txsync::htm_lock::transaction;

// Runs `first` in an attempt that must still be able to restart afterwards.
void check_untrapped(const char* what, const std::function<void(handle&)>& first,
                     std::string_view output) {
  current_call = what;
  fixture with;
  txsync::htm_lock lock;
  lock.atomically([&](handle& tx) {
    if (tx.status().attempt > 1) return;
    first(tx);
    require(!is_exclusive(), "the section goes on speculating");
    tx.restart(1);
  });
  require(with.output() == output, "the output is as it would be without the trap");
}

void check_what_passes() {
  check_untrapped(
      "a string stream", [](handle&) { std::ostringstream() << "a" << 1 << std::endl; }, "");
  check_untrapped(
      "suspend", [](handle& tx) { tx.suspend([] { std::puts("a"); }); }, "a\n");
  check_untrapped(
      "on_rollback", [](handle& tx) { tx.on_rollback([] { std::puts("a"); }); }, "a\n");
  check_untrapped(
      "the library's own I/O",
      [](handle&) {
        const txsync::detail::untrapped_io own;
        std::puts("a");
      },
      "a\n");

  current_call = "sections that cannot become exclusive";
  struct noisy {
    ~noisy() { std::puts("unwound"); }
  };
  fixture with;
  txsync::htm_lock lock;
  lock.atomically([&](handle& tx) {
    if (tx.status().attempt == 1) {
      const noisy local;
      tx.restart(1);
    }
    tx.on_validate([] { std::puts("validated"); });
  });
  {
    const std::shared_lock held(lock);
    lock.atomically([&](handle&) { lock.atomically([](handle&) { std::puts("shared"); }); });
    txsync::htm_lock inner;
    try {
      lock.atomically([&](handle&) { inner.atomically([](handle&) { std::puts("mixed"); }); });
    } catch (const txsync::usage_error&) {
      std::puts("refused");
    }
  }
  require(with.output() == "unwound\nvalidated\nshared\nrefused\n", "each prints once or throws");
}

// A section under xpush rolls the suspended one back, and so runs its compensation. The I/O of that
// belongs to neither section.
template <class Lock>
void check_compensation_under_xpush() {
  namespace metatm = txsync::metatm;
  current_call = "a compensation under xpush";
  Lock lock;
  txsync::htm_lock other;
  long place = 0;
  const std::function<void()> load = [&] {
    lock.atomically([&](auto& tx) {
      require(tx.load(place) == 0, "the suspended store is undone");
      require(!is_exclusive(), "the section that caused it stays revocable");
    });
  };
  const std::function<void()> load_in_child = [&] {
    other.atomically([&](handle&) {
      load();
      require(!is_exclusive(), "the section around that one stays revocable");
    });
  };
  for (const auto* conflict : {&load_in_child, &load}) {
    fixture with;
    thread_group([&] {
      lock.atomically([&](auto& tx) {
        if (tx.status().attempt > 1) return;
        tx.store(place, 1);
        txsync::xcall::compensate(tx, [] { std::puts("undone"); });
        metatm::xpush();
        (*conflict)();
        metatm::xpop();
      });
    }).join();
    require(with.output() == "undone\n", "it prints once");
  }
}

void check_errno() {
  current_call = "errno";
  fixture with;
  txsync::htm_lock lock;
  flag inside;
  thread_group other([&] {
    lock.atomically([&](handle&) {
      inside.set();
      linger();
    });
  });
  inside.wait();
  lock.atomically([&](handle&) {
    errno = EDOM;
    std::putchar('a');  // waits for the other section to leave
    require(errno == EDOM, "a call that succeeds leaves it alone");
    require(write(-1, "a", 1) == -1, "a bad descriptor is refused");
  });
  require(errno == EBADF, "a failure's errno outlives the section");
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  std::string folder = std::filesystem::temp_directory_path() / "txsync-trap-XXXXXX";
  require(mkdtemp(folder.data()) != nullptr && chdir(folder.c_str()) == 0, "a folder can be made");

  std::set_terminate([] { require(false, "a restart can unwind its caller"); });
  const std::vector<io_call> calls = io_calls();
  for (const io_call& call : calls) {
    current_call = call.text;
    check_outside(call);
  }
  for_each_lock([&]<class Lock>(std::type_identity<Lock>) { check_lock<Lock>(calls); });
  check_lock<txsync::cx_lock>(calls);
  check_lock<cx_lock_in<txsync::lock_mode::tml>>(calls);
  check_lock<cx_lock_in<txsync::lock_mode::htm>>(calls);
  check_what_passes();
  for_each_lock(
      []<class Lock>(std::type_identity<Lock>) { check_compensation_under_xpush<Lock>(); });
  check_errno();
  std::filesystem::remove_all(folder);
}
