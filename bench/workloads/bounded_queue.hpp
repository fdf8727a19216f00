#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"

namespace bench {

struct bounded_queue_info {
  static constexpr const char* name = "queue";
  static constexpr bool keyed = false;
};

/// Half the threads push into one bounded queue, and the others pop. An operation is one push or
/// one pop, and waits while the queue is full or empty. A lone thread does both in turn.
///
/// `Channel` has:
///
///     Channel(capacity)
///     push(subject, item)    waits for room; false after `close`
///     pop(subject)           waits for an item; an empty optional after `close`
///     close(subject)
///     contents()             what is left, once the threads have stopped
template <class Channel>
class bounded_queue : public bounded_queue_info {
 public:
  struct worker {
    explicit worker(unsigned thread) : index(thread) {}

    unsigned index;
    std::uint64_t pushed = 0;
    std::uint64_t popped = 0;
    std::uint64_t balance = 0;  // the sum of the items pushed, less that of those popped
  };

  explicit bounded_queue(const settings& how) : threads_(how.threads), channel_(capacity) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    if (self.index >= threads_) {
      return;  // sleepers take no part
    }
    if (threads_ == 1 ? self.pushed == self.popped : self.index % 2 == 0) {
      const std::uint64_t item = self.pushed * threads_ + self.index + 1;  // no two are equal
      if (channel_.push(subject, item)) {
        ++self.pushed;
        self.balance += item;
      }
    } else if (const auto item = channel_.pop(subject)) {
      ++self.popped;
      self.balance -= *item;
    }
  }

  template <class Subject>
  void stop(Subject& subject) {
    channel_.close(subject);
  }

  void check(std::span<const worker> workers) const {
    std::uint64_t count = 0;
    std::uint64_t balance = 0;
    for (const worker& each : workers) {
      count += each.pushed - each.popped;
      balance += each.balance;
    }
    const std::vector<std::uint64_t> left = channel_.contents();
    std::uint64_t sum = 0;
    for (const std::uint64_t item : left) {
      sum += item;
    }
    check_equal("the number of items left", left.size(), count);
    check_equal("the sum of the items left", sum, balance);
  }

 private:
  static constexpr std::size_t capacity = 64;

  unsigned threads_;
  Channel channel_;
};

}  // namespace bench
