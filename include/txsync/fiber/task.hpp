// What each fiber has of its own, and how it moves in and out of the thread.
//
// Invariants:
// - The thread's context, priority, errno and exception state are those of its resident task. Every
//   other task keeps its own here.
// - A fiber that has started stays on its thread, since compilers keep the addresses of
//   thread-local variables across calls.
// - A suspended fiber keeps only the seats that it sits in or has pinned. The rest serve whoever
//   runs, so the number of mark tables follows the open sections and not the fibers.
#pragma once

#include <boost/fiber/context.hpp>
#include <boost/fiber/properties.hpp>

#include <txsync/core/scheduling.hpp>
#include <txsync/platform/runtime_state.hpp>
#include <txsync/policy/priority.hpp>

#ifdef TXSYNC_SIMULATED
#error "txsync: real fibers do not run under the simulator. Use sim::model::transaction_aware"
#endif

namespace txsync::detail::fibers {

using boost_context = boost::fibers::context;

/// The one empty seat that a thread's fibers pass to each other. It stays listed meanwhile.
class spare_seat {
 public:
  spare_seat() = default;
  spare_seat(const spare_seat&) = delete;
  spare_seat& operator=(const spare_seat&) = delete;
  ~spare_seat() { replace(nullptr); }

  void take_from(context& root) noexcept {
    if (root.seat_pins != 0) return;
    for (seat** link = &root.first_seat; *link;) {
      if ((*link)->taken()) {
        link = &(*link)->sibling;
      } else {
        replace(std::exchange(*link, (*link)->sibling));
      }
    }
  }

  void offer_to(context& root) noexcept {
    if (root.first_seat || !kept_) return;
    expect_clean_up(root);
    kept_->sibling = nullptr;
    root.first_seat = std::exchange(kept_, nullptr);
  }

 private:
  void replace(seat* empty) noexcept {
    if (seat* old = std::exchange(kept_, empty)) seats().give_back(*old);
  }

  seat* kept_ = nullptr;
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
class task final : public boost::fibers::fiber_properties {
 public:
  /// The fiber's task, which is made on first use.
  static task& of(boost_context& fiber) {
    if (!fiber.get_properties()) {
      const own_allocation scope;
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
  }

  [[nodiscard]] boost_context* fiber() const noexcept { return ctx_; }
  /// Boost's own fiber, which runs the timers and idles. It must never be suspended.
  [[nodiscard]] bool is_dispatcher() const noexcept {
    return ctx_->is_context(boost::fibers::type::dispatcher_context);
  }
  /// As the task left the thread.
  [[nodiscard]] scheduling::standing standing() const noexcept { return standing_; }

  void move_out(spare_seat& spare) noexcept {
    swap_with_thread();
    standing_ = scheduling::standing_of(current_);
    if (current_) spare.take_from(current_->root());
  }

  void move_in(spare_seat& spare) noexcept {
    if (current_ && !is_dispatcher()) spare.offer_to(current_->root());
    swap_with_thread();
  }

  task* previous = nullptr;  // in one queue at most
  task* next = nullptr;
  nanos spin_began = 0;  // its latest run of spins
  nanos spin_ended = 0;

 private:
  explicit task(boost_context& fiber) noexcept : fiber_properties(&fiber) {
    own_.tag = new_tag();
    own_.cleans_up = true;  // by the destructor
  }

  // The thread's main fiber starts as the resident, and so goes on with the thread's own context.
  void swap_with_thread() noexcept {
    std::swap(current_, current_context());
    std::swap(priority_, platform::thread_state<thread_priority>().scoped);
    std::swap(allocating_, platform::thread_state<allocation_depth>());
    runtime_.swap_with_thread();
  }

  context own_;
  context* current_ = &own_;
  const int* priority_ = nullptr;
  allocation_depth allocating_;
  runtime_state runtime_;
  scheduling::standing standing_ = scheduling::ordinary;
};

}  // namespace txsync::detail::fibers
