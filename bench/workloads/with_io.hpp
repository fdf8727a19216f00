#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <span>
#include <system_error>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/churn.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// Like `busy`, but some sections end with a plain write to /dev/null, for txsync::trap_io to
/// notice. All are one place in the source, so nothing tells beforehand which will.
class io_sections {
 public:
  static constexpr bool keyed = false;

  struct worker : random_worker {
    using random_worker::random_worker;

    std::uint64_t writes = 0;
  };

  io_sections(const settings& how, unsigned io_percent, unsigned rounds)
      : slots_(how.all_threads()), io_percent_(io_percent), rounds_(rounds) {
    if (sink_ < 0) throw std::system_error(errno, std::generic_category(), "/dev/null");
  }
  io_sections(const io_sections&) = delete;
  io_sections& operator=(const io_sections&) = delete;
  ~io_sections() { ::close(sink_); }

  template <class Subject>
  void step(Subject& subject, worker& self) {
    const bool writes = self.random.below(100) < io_percent_;
    subject.write([this, writes, own = &slots_[self.index]](auto& tx) {
      const std::uint64_t word = with_digest((tx.load(own->word) >> digest_bits) + 1, rounds_);
      tx.store(own->word, word);
      if (writes && ::write(sink_, &word, sizeof word) > 0) ++own->writes_made;
    });
    ++self.operations;
    self.writes += writes ? 1 : 0;
  }

  void check(std::span<const worker> workers) const {
    for (const worker& owner : workers) {
      check_equal("a thread's word", slots_[owner.index].word,
                  with_digest(owner.operations, rounds_));
      check_equal("a thread's count of writes", slots_[owner.index].writes_made, owner.writes);
    }
  }

 private:
  struct alignas(separation) slot {
    std::uint64_t word = 0;
    /// Not stored through the handle, so that a write that is repeated counts twice.
    std::uint64_t writes_made = 0;
  };

  std::vector<slot> slots_;
  unsigned io_percent_;
  unsigned rounds_;
  int sink_ = ::open("/dev/null", O_WRONLY | O_CLOEXEC);
};

/// The variants differ only in data, so that a subject compiles one body for all of them.
template <unsigned Percent>
struct busy_io : io_sections {
  static_assert(Percent == 0 || Percent == 1 || Percent == 5 || Percent == 100);
  static constexpr const char* name = Percent == 0   ? "busy_io_0"
                                      : Percent == 1 ? "busy_io_1"
                                      : Percent == 5 ? "busy_io_5"
                                                     : "busy_io_100";

  explicit busy_io(const settings& how) : io_sections(how, Percent, rounds_per_microsecond) {}
};

/// Every section writes, and has no arithmetic to hide the lock's cost behind.
struct only_io : io_sections {
  static constexpr const char* name = "only_io";

  explicit only_io(const settings& how) : io_sections(how, 100, 0) {}
};

}  // namespace bench
