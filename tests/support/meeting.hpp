// Shows that two storing sections are inside at the same time.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>

#include "support/threads.hpp"

namespace txsync_test {

// Two sections store to words `distance` bytes apart, and each waits inside for the other.
// True if both committed at the first attempt.
template <class Lock>
bool writers_meet(std::size_t distance) {
  Lock lock;
  alignas(512) std::array<long, 64> words{};
  std::array<flag, 2> stored;
  std::atomic<int> runs = 0;
  run_together(2, [&](int index) {
    const auto self = static_cast<std::size_t>(index);
    long& word = words.at(self * distance / sizeof(long));
    lock.atomically([&](auto& tx) {
      ++runs;
      tx.store(word, tx.load(word) + 1);
      stored.at(self).set();
      stored.at(1 - self).wait();
    });
  });
  return runs == 2 && words.front() == 1 && words.at(distance / sizeof(long)) == 1;
}

}  // namespace txsync_test
