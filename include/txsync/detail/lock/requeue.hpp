// A condition variable's waiter that will want its lock back. A notify moves it to that lock's
// queue asleep, so it wakes when it can have the lock, and a broadcast wakes one thread at a time.
// This is "wait morphing".
//
// Invariant: `joined` changes only under the mutex of the condition's wait list. So it is settled
// once the waiter has cancelled its wait there.
#pragma once

#include <txsync/detail/lock/drain.hpp>

namespace txsync::detail {

// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it is final
class requeued_waiter final : public diversion {
 public:
  requeued_waiter(lock_word& lock, const lock_policy& policy) noexcept
      : node_(lock, {}), policy_(policy) {}

  /// The one to sleep on.
  [[nodiscard]] parker& sleeper() const noexcept { return node_.wake_up.sleeper(); }

  bool divert() noexcept override {
    joined_ = true;
    if (!node_.join()) return true;
    // Only the owner can be sure that a release is still to come, and will see the wait node.
    const std::uint64_t notifier = this_user().tag;
    if (notifier == 0 || !owned_by(node_.lock, notifier)) return false;
    node_.wake_up.enlist();
    return true;
  }

  /// Takes the lock alone.
  void take_lock() noexcept {
    const std::uint64_t tag = this_user().tag;
    joined_ ? take_turn(node_, tag, policy_, {}, false) : claim_word(node_.lock, tag, policy_, {});
    node_.wake_up.cancel();  // or this thread's own release would unpark it
    if (has_company(node_.lock.readers.load(seq_cst))) drain(node_.lock, policy_, {});
  }

 private:
  queue_node node_;
  const lock_policy& policy_;
  bool joined_ = false;
};

}  // namespace txsync::detail
