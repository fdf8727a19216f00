// The iotest of Volos et al., "xCalls: Safe I/O in Memory Transactions": four like calls of 16 KiB
// in a section. Each thread has a file or a pipe of its own.
#pragma once

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <deque>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <system_error>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

enum class io_kind : std::size_t { file_read, file_append, file_overwrite, pipe_read, pipe_write };

/// The subject has `io(body)`, which gives `body` an object with `read` and `write`.
template <io_kind Kind>
class iotest {
 public:
  static constexpr const char* name =
      std::array{"file_read", "file_append", "file_overwrite", "pipe_read",
                 "pipe_write"}[static_cast<std::size_t>(Kind)];
  static constexpr bool keyed = false;
  using worker = counting_worker;

  explicit iotest(const settings& how) : lanes_(how.all_threads()) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    lane& own = lanes_[self.index];
    const std::uint64_t stamp = ++self.operations;
    own.prepare(stamp);
    const bool whole = subject.io([&own](auto calls) {
      bool all = true;
      for (std::size_t at = 0; at < total; at += chunk) {
        all &= (reads ? calls.read(own.fd, &own.received[at], chunk)
                      : calls.write(own.fd, &own.sent[at], chunk)) == chunk;
      }
      return all;
    });
    own.completed += whole && own.settle(stamp) ? 1U : 0U;
  }

  void check(std::span<const worker> workers) const {
    for (const worker& owner : workers) {
      const lane& own = lanes_[owner.index];
      check_equal("the count of whole transfers", own.completed, owner.operations);
      if (!piped && !reads && owner.operations != 0) {
        const auto last = std::make_unique<buffer>();
        const off_t end = Kind == io_kind::file_append ? lane::end_after(owner.operations) : total;
        check_that(::lseek(own.fd, 0, SEEK_END) == end, "a file has the wrong size");
        check_that(::pread(own.fd, last->data(), total, end - total) == total && *last == own.sent,
                   "a file does not end in the last bytes written");
      }
    }
  }

 private:
  static constexpr ssize_t chunk = 16 * 1024;
  static constexpr ssize_t total = 4 * chunk;
  static constexpr bool reads = Kind == io_kind::file_read || Kind == io_kind::pipe_read;
  static constexpr bool piped = Kind == io_kind::pipe_read || Kind == io_kind::pipe_write;

  using buffer = std::array<char, total>;

  /// A pipe's other end is served by splicing, which copies nothing and so dilutes no ratio.
  struct lane {
    /// An appended file starts again after this many sections, to stay in the page cache.
    static constexpr std::uint64_t longest_run = 256;

    lane() {
      sent.fill('x');
      if constexpr (piped) {
        std::array<int, 2> ends{};
        require(::pipe(ends.data()) == 0);
        fd = ends[reads ? 0 : 1];
        other_end = ends[reads ? 1 : 0];
        require(::fcntl(fd, F_SETPIPE_SZ, 2 * total) >= 0);
        sink = ::open("/dev/null", O_WRONLY);
        require(sink >= 0);
      } else {
        std::string path = std::filesystem::temp_directory_path() / "txsync-iotest-XXXXXX";
        fd = ::mkostemp(path.data(), Kind == io_kind::file_append ? O_APPEND : 0);
        require(fd >= 0 && ::unlink(path.c_str()) == 0);
        require(Kind == io_kind::file_append || ::write(fd, sent.data(), total) == total);
      }
    }
    lane(const lane&) = delete;
    lane& operator=(const lane&) = delete;
    ~lane() {
      for (const int each : {fd, other_end, sink}) {
        ::close(each);
      }
    }

    static void require(bool worked) {
      if (!worked) {
        throw std::system_error(errno, std::generic_category(), name);
      }
    }

    static off_t end_after(std::uint64_t stamp) {
      return static_cast<off_t>((stamp - 1) % longest_run + 1) * total;
    }

    void prepare(std::uint64_t stamp) {
      received.back() = 0;
      std::memcpy(sent.data(), &stamp, sizeof stamp);
      if (Kind == io_kind::pipe_read) {
        const iovec all{sent.data(), total};
        require(::vmsplice(other_end, &all, 1, 0) == total);
      } else if (Kind == io_kind::file_append && end_after(stamp) == total) {
        require(::ftruncate(fd, 0) == 0);
      } else if (Kind == io_kind::file_read || Kind == io_kind::file_overwrite) {
        require(::lseek(fd, 0, SEEK_SET) == 0);
      }
    }

    /// Whether the section's bytes arrived.
    [[nodiscard]] bool settle(std::uint64_t stamp) const {
      if (Kind == io_kind::pipe_write) {
        return ::splice(other_end, nullptr, sink, nullptr, total, SPLICE_F_NONBLOCK) == total;
      }
      if (Kind == io_kind::pipe_read && std::memcmp(received.data(), &stamp, sizeof stamp) != 0) {
        return false;
      }
      return !reads || received.back() == sent.back();
    }

    // The kernel's copy is much slower at some offsets from a page's start than at others, so the
    // buffers are not left where the allocator happens to put them.
    alignas(4096) buffer sent{};
    alignas(4096) buffer received{};
    int fd = -1;
    int other_end = -1;
    int sink = -1;
    std::uint64_t completed = 0;
  };

  std::deque<lane> lanes_;
};

}  // namespace bench
