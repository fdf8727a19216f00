// Gives a thread a reader slot with a high number, as it would have among many others.
#pragma once

#include <txsync/cx_lock.hpp>

#include <functional>
#include <vector>

#include "support/threads.hpp"

namespace txsync_test {

// Holds the slots whose numbers a counter has cells for from the start. No other thread may have
// one of them and end meanwhile.
class early_writers {
 public:
  early_writers() {
    for (int count = 0; count < most_slots; ++count) {
      held_.push_back(&txsync::detail::reader_slots().borrow());
    }
    // The slot that is given back last is lent next.
    std::erase_if(held_, [](txsync::detail::reader_slot* each) {
      if (each->number < first_late) return false;
      txsync::detail::reader_slots().give_back(*each);
      return true;
    });
  }
  early_writers(const early_writers&) = delete;
  early_writers& operator=(const early_writers&) = delete;
  ~early_writers() {
    for (auto* each : held_) txsync::detail::reader_slots().give_back(*each);
  }

 private:
  static constexpr unsigned first_late = 16;
  static constexpr int most_slots = first_late + 1;

  std::vector<txsync::detail::reader_slot*> held_;
};

// Runs `work` on a new thread whose number is high.
inline void as_late_writer(const std::function<void()>& work) {
  const early_writers others;
  const thread_group late(work);
}

}  // namespace txsync_test
