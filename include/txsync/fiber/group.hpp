// Shares out fibers that have not started among several threads.
//
// Invariants:
// - A fiber in the pool belongs to no thread, and has never run.
// - Every member is roused after a fiber is added, so none idles while the pool has one.
#pragma once

#include <memory>

#include <txsync/fiber/sleepers.hpp>

namespace txsync {
namespace detail::fibers {

class pool {
 public:
  struct member {
    dormitory& thread;
    member* previous = nullptr;
    member* next = nullptr;
  };

  void join(member& joining) noexcept {
    const list_guard guard(mutex_);
    members_.push_back(joining);
  }

  void leave(member& leaving) noexcept {
    const list_guard guard(mutex_);
    members_.erase(leaving);
  }

  void add(task& fresh) noexcept {
    fresh.fiber()->detach();
    const list_guard guard(mutex_);
    waiting_.push_back(fresh);
    any_.store(true, relaxed);
    for (member* each = members_.front(); each; each = each->next) each->thread.rouse();
  }

  /// The oldest fiber, which now belongs to the calling thread, or null.
  task* take() noexcept {
    if (!any_.load(relaxed)) return nullptr;
    const list_guard guard(mutex_);
    task* taken = waiting_.front();
    if (!taken) return nullptr;
    waiting_.erase(*taken);
    any_.store(waiting_.front() != nullptr, relaxed);
    boost_context::active()->attach(taken->fiber());
    return taken;
  }

 private:
  list_mutex mutex_;
  atomic<bool> any_{false};
  linked_list<task> waiting_;
  linked_list<member> members_;
};

}  // namespace detail::fibers

namespace fiber {

class scheduler;

/// Threads whose schedulers are given the same group, or copies of it, share the fibers that any of
/// them launches. A fiber stays on the thread that starts it. Join them before the last one ends.
class group {
 private:
  friend class scheduler;
  std::shared_ptr<detail::fibers::pool> pool_ = std::make_shared<detail::fibers::pool>();
};

}  // namespace fiber
}  // namespace txsync
