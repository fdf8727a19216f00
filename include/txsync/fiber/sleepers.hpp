// A futex for fibers: where they sleep, and how any thread wakes them.
//
// Invariants:
// - A sleeper tests its word and lists itself under its bucket's mutex, and a waker changes the
//   word before it takes that mutex. So no wake-up is lost.
// - Whoever unlists a sleeper, a waker or its own thread at the deadline, puts it in its thread's
//   inbox. So it is woken once, and stays suspended, and alive, until then.
// - Only a fiber's own thread takes it from the inbox, so a wake-up may come before the fiber has
//   been suspended.
#pragma once

#include <boost/intrusive/set.hpp>

#include <algorithm>

#include <txsync/detail/park/keyed_list.hpp>
#include <txsync/fiber/task.hpp>

namespace txsync::detail::fibers {

class dormitory;

/// One sleep. It lives on the fiber's stack, and leaves the set of timers by itself.
struct sleeper
    : boost::intrusive::set_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
  sleeper(const void* word_key, nanos limit, task& fiber, dormitory& thread) noexcept
      : key(address_of(word_key)), deadline(limit), who(fiber), home(thread) {}

  friend bool operator<(const sleeper& left, const sleeper& right) noexcept {
    return left.deadline < right.deadline;
  }

  std::uintptr_t key;
  nanos deadline;
  task& who;
  dormitory& home;
  std::uint32_t generation = native::fork_generation();  // a fork empties the table
  bool listed = false;  // this and the links belong to the bucket's mutex
  sleeper* previous = nullptr;
  sleeper* next = nullptr;
  sleeper* below[2] = {};
};

struct TXSYNC_DETAIL_VISIBLE sleeper_table {
  struct alignas(cache_line) bucket {
    list_mutex mutex;
    keyed_list<sleeper> sleepers;
  };
  bucket buckets[std::size_t{1} << platform::bucket_bits];

  void after_fork() noexcept {
    for (bucket& each : buckets) start_afresh(each);
  }
};

/// The sleepers of one thread. Other threads call only wake() and rouse().
class dormitory {
 public:
  dormitory() noexcept {
    native::keep_code_loaded<dormitory>();  // the waker, and the scheduler until its thread exits
    platform::process_state<fiber_waker>().wake.store(wake, relaxed);
  }

  /// Lists `own`, unless its word has changed. If so, the caller must then suspend its fiber.
  bool admit(sleeper& own, bool (*still_asleep)(const void*) noexcept) noexcept {
    sleeper_table::bucket& bucket = bucket_of(own.key);
    const list_guard guard(bucket.mutex);
    if (!still_asleep(reinterpret_cast<const void*>(own.key))) return false;
    bucket.sleepers.push_back(own);
    own.listed = true;
    if (own.deadline != eternity) timers_.insert(own);
    return true;
  }

  /// Calls `make_ready(task)` for each fiber that has been woken, or whose time has come.
  template <class MakeReady>
  void collect(const MakeReady& make_ready) noexcept {
    if (!timers_.empty()) expire(platform::now());
    if (!has_mail()) return;
    const list_guard guard(mutex_);
    while (task* woken = inbox_.front()) {
      inbox_.erase(*woken);
      make_ready(*woken);
    }
    has_mail_.store(false, relaxed);
  }

  /// Only a hint, except after idle(), which the parker orders after the sender's store.
  [[nodiscard]] bool has_mail() const noexcept { return has_mail_.load(relaxed); }

  /// For the dispatcher: blocks the thread until it is roused, `deadline`, or a sleeper's deadline.
  void idle(nanos deadline) noexcept {
    parker_.park(timers_.empty() ? deadline : (std::min)(deadline, timers_.begin()->deadline));
  }

  void rouse() noexcept { parker_.unpark(); }

 private:
  static sleeper_table::bucket& bucket_of(std::uintptr_t key) noexcept {
    return platform::process_state<sleeper_table>()
        .buckets[platform::scatter(key, nullptr, platform::bucket_bits)];
  }

  static void wake(const void* key) noexcept {
    sleeper_table::bucket& bucket = bucket_of(address_of(key));
    const list_guard guard(bucket.mutex);
    if (sleeper* found = bucket.sleepers.oldest(address_of(key))) send_home(bucket, *found);
  }

  static void send_home(sleeper_table::bucket& bucket, sleeper& woken) noexcept {
    bucket.sleepers.erase(woken);
    woken.listed = false;
    dormitory& home = woken.home;
    const void* idle_thread = nullptr;
    {
      // Once this is released the fiber may end, and its thread too.
      const list_guard guard(home.mutex_);
      home.inbox_.push_back(woken.who);
      home.has_mail_.store(true, relaxed);
      idle_thread = home.parker_.mark_notified();
    }
    if (idle_thread) platform::futex_wake(idle_thread);
  }

  void expire(nanos time) noexcept {
    while (!timers_.empty() && timers_.begin()->deadline <= time) {
      sleeper& due = *timers_.begin();
      due.unlink();
      sleeper_table::bucket& bucket = bucket_of(due.key);
      const list_guard guard(bucket.mutex);
      if (due.listed && due.generation == native::fork_generation()) send_home(bucket, due);
    }
  }

  boost::intrusive::multiset<sleeper, boost::intrusive::constant_time_size<false>> timers_;
  parker parker_;
  list_mutex mutex_;
  atomic<bool> has_mail_{false};
  linked_list<task> inbox_;
};

}  // namespace txsync::detail::fibers
