// A queue's sleeper that is given its turn, and then cannot use it, passes it to the next in line.
#include <pthread.h>

#include <txsync/containers/queue.hpp>
#include <txsync/txsync.hpp>

#include <atomic>
#include <new>

#include "support/expect.hpp"
#include "support/replaced_new.hpp"
#include "support/threads.hpp"

namespace txsync_test {
namespace {

namespace detail = txsync::detail;

// One backend will do, since all end a sleep by the same code.
struct conduit {
  void push(bool next_allocation_fails = false) {
    lock.atomically([&](auto& tx) {
      items.push(tx, 1);
      if (!next_allocation_fails) return;
      heap::refuse_from = heap::requests.load();
      heap::refuse_until = heap::refuse_from + 1;
    });
  }

  txsync::htm_lock lock;
  txsync::queue<int> items{4};
  alignas(64) int unrelated = 0;
};

// A thread that pops once. It is in line when the constructor returns.
class consumer {
 public:
  enum class fate { waiting, popped, out_of_memory, cancelled };

  explicit consumer(conduit& from) : from_(from) {
    expect(pthread_create(&thread_, nullptr, run, this) == 0, "a thread starts");
    // Only an attempt that notes its loads joins the line, and any store brings that one on.
    await([&] {
      from.lock.atomically([&](auto& tx) { tx.store(from.unrelated, 1); });
      return slot_ != nullptr;
    });
    await([&] { return slot().state.load() <= detail::slot_state::flags; });
    linger();
  }

  [[nodiscard]] detail::reader_slot& slot() const { return *slot_; }
  void cancel() const { pthread_cancel(thread_); }

  fate join() {
    await([&] { return ended_.load(); });
    void* result = nullptr;
    expect(pthread_join(thread_, &result) == 0, "the thread can be joined");
    return result == PTHREAD_CANCELED ? fate::cancelled : fate_;
  }

 private:
  static void* run(void* argument) {
    consumer& self = *static_cast<consumer*>(argument);
    const struct ending {
      std::atomic<bool>& ended;
      ~ending() { ended = true; }
    } on_exit{self.ended_};
    try {
      self.from_.lock.atomically([&](auto& tx) {
        const detail::context& own = *detail::section_of(tx).owner;
        if (own.attempt.tracks_loads) self.slot_ = own.speculating;
        self.from_.items.pop(tx);
      });
      self.fate_ = fate::popped;
    } catch (const std::bad_alloc&) {
      self.fate_ = fate::out_of_memory;
    }
    return nullptr;
  }

  conduit& from_;
  pthread_t thread_{};
  std::atomic<detail::reader_slot*> slot_ = nullptr;
  std::atomic<bool> ended_ = false;
  fate fate_ = fate::waiting;
};

// A push is much quicker than a cancellation, so it mostly finds the first sleeper still in line.
void cancelled_with_turn(bool push_first) {
  conduit shared;
  consumer first(shared);
  consumer second(shared);
  if (push_first) shared.push();
  first.cancel();
  if (!push_first) shared.push();
  if (first.join() == consumer::fate::popped) shared.push();
  expect(second.join() == consumer::fate::popped, "the next in line gets the element");
}

// A rerun allocates as it begins if its slot has no mark table, as after a change of mode.
void out_of_memory_with_turn() {
  conduit shared;
  consumer first(shared);
  consumer second(shared);
  detail::reader_slot& slot = first.slot();
  void* const table = slot.attachment.exchange(nullptr);
  shared.push(true);
  expect(first.join() == consumer::fate::out_of_memory, "the rerun fails to begin");
  expect(second.join() == consumer::fate::popped, "the next in line gets the element");
  slot.attachment.store(table);
}

}  // namespace
}  // namespace txsync_test

int main() {
  txsync_test::out_of_memory_with_turn();
  for (int round = 0; round < 20; ++round) txsync_test::cancelled_with_turn(round % 4 == 3);
}
