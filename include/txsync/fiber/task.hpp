// What each fiber has of its own, and how it moves in and out of the thread.
//
// Invariants:
// - The thread's lock user, context, conflict statistics, priority, errno and exception state are
//   those of its resident task. Every other task keeps its own here.
// - A fiber that has started stays on its thread, since compilers keep the addresses of
//   thread-local variables across calls.
// - A suspended fiber with no section open keeps only the reader slots that it is in or has pinned.
//   The rest serve whoever runs, so the number of mark tables follows the open sections and not the
//   fibers.
// - A fiber with a section open keeps all its slots. Its handles go on checking the slot in which
//   it speculated, and would take another occupant's state and marks for their own.
#pragma once

#include <boost/fiber/context.hpp>
#include <boost/fiber/properties.hpp>

#include <txsync/detail/adapt/advisor.hpp>
#include <txsync/detail/observers.hpp>
#include <txsync/detail/platform/runtime_state.hpp>
#include <txsync/policy/priority.hpp>

#ifdef TXSYNC_SIMULATED
#error "txsync: real fibers do not run under the simulator. Use sim::model::transaction_aware"
#endif

namespace txsync::detail::fibers {

using boost_context = boost::fibers::context;

/// The one empty reader slot that a thread's fibers pass to each other. It stays listed meanwhile.
class spare_slot {
 public:
  spare_slot() = default;
  spare_slot(const spare_slot&) = delete;
  spare_slot& operator=(const spare_slot&) = delete;
  ~spare_slot() { replace(nullptr); }

  void take_from(lock_user& user) noexcept {
    if (user.slot_pins == 0) shed_empty_slots(user, [this](reader_slot& each) { replace(&each); });
  }

  void offer_to(lock_user& user) noexcept {
    if (user.first_slot || !kept_) return;
    kept_->sibling = nullptr;
    user.first_slot = std::exchange(kept_, nullptr);
  }

 private:
  void replace(reader_slot* empty) noexcept {
    if (reader_slot* old = std::exchange(kept_, empty)) reader_slots().give_back(*old);
  }

  reader_slot* kept_ = nullptr;
};

class task;

/// Apart from the scheduler, since Boost lets a second one take over from the first.
struct TXSYNC_DETAIL_VISIBLE residence {
  fiber_host* installed = nullptr;
  task* resident = nullptr;
  task* main = nullptr;
  std::size_t suspended_inside = 0;  // fibers that are suspended in a section or a shared hold
};

/// Boost.Fiber deletes it with the fiber.
class task final : public boost::fibers::fiber_properties, private extension {
 public:
  /// The fiber's task, which is made on first use.
  static task& of(boost_context& fiber) {
    if (!fiber.get_properties()) {
      const library_call scope;
      // The scheduler is between fibers, so an allocator that waits for a lock must not suspend
      // one.
      fiber_host*& host = platform::thread_state<thread_fiber_host>().host;
      struct restorer {
        fiber_host*& place;
        fiber_host* saved;
        ~restorer() { place = saved; }
      } restore{host, std::exchange(host, nullptr)};
      fiber.set_properties(new task(fiber));
    }
    return static_cast<task&>(*fiber.get_properties());
  }

  task(const task&) = delete;
  task& operator=(const task&) = delete;
  ~task() override {
    // At thread exit the dispatcher ends by a switch to the main fiber that no scheduler hears of.
    residence& here = platform::thread_state<residence>();
    if (here.resident == this && here.main != this) {
      swap_with_thread();
      (here.resident = here.main)->swap_with_thread();
    }
    clean_up(&own_);
    shed_empty_slots(user_, [](reader_slot& each) { reader_slots().give_back(each); });
  }

  [[nodiscard]] boost_context* fiber() const noexcept { return ctx_; }
  /// Boost's own fiber, which runs the timers and idles. It must never be suspended.
  [[nodiscard]] bool is_dispatcher() const noexcept {
    return ctx_->is_context(boost::fibers::type::dispatcher_context);
  }
  /// As the task left the thread.
  [[nodiscard]] scheduling::standing standing() const noexcept { return standing_; }

  void move_out(spare_slot& spare) noexcept {
    standing_ = scheduling::own_standing();
    const context* open = current_context();
    while (open && !open->top) open = open->suspender;
    swap_with_thread();
    if (!open) spare.take_from(user_);
  }

  void move_in(spare_slot& spare) noexcept {
    if (user_.tag != 0 && !is_dispatcher()) spare.offer_to(user_);
    swap_with_thread();
    if (this_user().first_slot) expect_clean_up(this_user());
  }

  task* previous = nullptr;  // in one queue at most
  task* next = nullptr;
  nanos spin_began = 0;  // its latest run of spins
  nanos spin_ended = 0;

 private:
  explicit task(boost_context& fiber) noexcept : fiber_properties(&fiber), extension('f') {
    enrol_advisor<void>();
    enrol_holders<void>();
    user_.tag = own_.tag = new_tag();
    user_.slow_flags &= ~slow_flag::unnamed;
    user_.delegate_state = &own_;
    user_.cleans_up = own_.cleans_up = true;  // by the destructor
    attach(own_, *this);
  }

  /// Fibers sleep by the thousand.
  void before_sleep() noexcept override {
    own_.undo.shrink();
    own_.claims.shrink();
    own_.inner_locks.shrink();
    own_.loads.shrink();
    own_.actions.shrink();
  }

  // The thread's main fiber starts as the resident, and so goes on with the thread's own context.
  void swap_with_thread() noexcept {
    own_.uncaught.bind_to_thread();  // a fiber may have been made on another
    std::swap(user_, this_user());
    std::swap(stats_, own_stats());
    std::swap(priority_, platform::thread_state<thread_priority>().scoped);
    std::swap(allocating_, platform::thread_state<allocation_depth>());
    runtime_.swap_with_thread();
  }

  context own_;
  lock_user user_;
  conflict_stats stats_;
  const int* priority_ = nullptr;
  allocation_depth allocating_;
  runtime_state runtime_;
  scheduling::standing standing_ = scheduling::ordinary;
};

}  // namespace txsync::detail::fibers
