// A Boost.Fiber scheduling algorithm under which each fiber is to the library what a thread is
// otherwise, and which follows the policy of detail/adapt/scheduling.hpp.
//
// Invariants:
// - Whenever a fiber's own code runs, its task is the thread's resident. Boost switches to what
//   pick_next() returns; after its one other switch, launch::dispatch, it calls awakened().
// - While any other fiber runs, the dispatcher is in the ordinary queue. So there is always a fiber
//   to switch to, and Boost's timers and remote wake-ups get their turn.
#pragma once

#include <boost/fiber/algo/algorithm.hpp>
#include <chrono>
#include <memory>

#include <txsync/fiber/group.hpp>

namespace txsync::fiber {

enum class order {
  transaction_aware,
  round_robin,  ///< waits still suspend only the fiber, but conflicts do not change the order
};

/// Give it to boost::fibers::use_scheduling_algorithm before the thread launches any fiber.
class scheduler final : public boost::fibers::algo::algorithm, private detail::fiber_host {
  using task = detail::fibers::task;
  using boost_context = detail::fibers::boost_context;
  using standing = detail::scheduling::standing;
  using nanos = detail::nanos;

 public:
  explicit scheduler(order chosen = order::transaction_aware)
      : aware_(chosen == order::transaction_aware) {
    here_.resident = &task::of(*boost_context::active());
    if (!here_.main) here_.main = here_.resident;
    here_.installed = this;
    publish_host();
  }

  explicit scheduler(const group& shared, order chosen = order::transaction_aware)
      : scheduler(chosen) {
    pool_ = shared.pool_;
    pool_->join(membership_);
  }

  scheduler(const scheduler&) = delete;
  scheduler& operator=(const scheduler&) = delete;

  ~scheduler() override {
    if (pool_) pool_->leave(membership_);
    // Boost empties a scheduler that it replaces by calls of pick_next(), with no switch.
    if (boost_context* active = boost_context::active()) make_resident(task::of(*active));
    if (here_.installed == this) here_.installed = nullptr;
    publish_host();
  }

  void awakened(boost_context* fiber) noexcept override {
    make_resident(task::of(*boost_context::active()));
    const bool fresh = fiber->get_properties() == nullptr;
    if (pool_ && fresh && !fiber->is_context(boost::fibers::type::pinned_context)) {
      pool_->add(task::of(*fiber));
    } else {
      enqueue(task::of(*fiber));
    }
  }

  boost_context* pick_next() noexcept override {
    task& active = task::of(*boost_context::active());
    sleepers_.collect([this](task& woken) { enqueue(woken); });
    // One a round, so that a thread takes new fibers as fast as it gets through its old ones.
    if (task* fresh = pool_ && active.is_dispatcher() ? pool_->take() : nullptr) enqueue(*fresh);

    // A fiber that was woken on its way to sleep is queued already, but cannot switch to itself.
    const auto first_of = [&](standing each) {
      task* first = queues_[each].front();
      return first == &active ? first->next : first;
    };
    if (!first_of(standing::boosted) && !first_of(standing::ordinary) &&
        !first_of(standing::penalized)) {
      return nullptr;
    }
    const standing turn = turns_.next(first_of);
    task& chosen = *first_of(turn);
    queues_[turn].erase(chosen);
    if (!chosen.is_dispatcher()) --ready_[turn];
    make_resident(chosen);
    return chosen.fiber();
  }

  [[nodiscard]] bool has_ready_fibers() const noexcept override {
    for (const auto& queue : queues_) {
      if (queue.front()) return true;
    }
    return sleepers_.has_mail();
  }

  void suspend_until(const std::chrono::steady_clock::time_point& moment) noexcept override {
    // time_point::max() is `eternity`.
    sleepers_.idle(std::chrono::nanoseconds(moment.time_since_epoch()).count());
  }

  void notify() noexcept override { sleepers_.rouse(); }

 private:
  void sleep(const void* key, bool (*still_asleep)(const void*) noexcept,
             nanos deadline) noexcept override {
    detail::fibers::sleeper own(key, deadline, *here_.resident, sleepers_);
    if (sleepers_.admit(own, still_asleep)) boost_context::active()->suspend();
  }

  /// A spinner may hold what other threads need, so it keeps the thread for as long as most waits
  /// take, unless a suspended fiber may be the one in its way. Then it spins by yielding.
  nanos spin_until(nanos moment) noexcept override {
    constexpr nanos same_wait = 1'000;
    constexpr nanos patience = 4'000;
    task& self = *here_.resident;
    nanos time = detail::platform::now();
    if (time - self.spin_ended > same_wait) self.spin_began = time;
    do {
      if (here_.suspended_inside != 0 || time - self.spin_began > patience) self.fiber()->yield();
      time = detail::platform::hold_thread_until(0);
    } while (time < moment);
    return self.spin_ended = time;
  }

  nanos switch_cost() noexcept override {
    constexpr nanos there_and_back = 250;
    return aware_ ? there_and_back : detail::eternity;
  }

  bool yield_to_replacement() noexcept override {
    sleepers_.collect([this](task& woken) { enqueue(woken); });
    for (const standing each : {standing::boosted, standing::ordinary, standing::penalized}) {
      if (ready_[each] == 0 || !detail::scheduling::is_suitable_replacement(each)) continue;
      here_.resident->fiber()->yield();
      return true;
    }
    return false;
  }

  void enqueue(task& ready) noexcept {
    const standing queue = aware_ ? ready.standing() : standing::ordinary;
    queues_[queue].push_back(ready);
    if (!ready.is_dispatcher()) ++ready_[queue];
  }

  void make_resident(task& arriving) noexcept {
    task& leaving = *std::exchange(here_.resident, &arriving);
    if (&leaving == &arriving) return;
    leaving.move_out(spare_);
    if (leaving.standing() == standing::boosted) ++here_.suspended_inside;
    if (arriving.standing() == standing::boosted) --here_.suspended_inside;
    arriving.move_in(spare_);
    publish_host();
  }

  void publish_host() const noexcept {
    detail::platform::thread_state<detail::thread_fiber_host>().host =
        here_.resident->is_dispatcher() ? nullptr : here_.installed;
  }

  bool aware_;
  detail::fibers::residence& here_ = detail::platform::thread_state<detail::fibers::residence>();
  detail::linked_list<task> queues_[detail::scheduling::standings];
  std::size_t ready_[detail::scheduling::standings] = {};  // without the dispatcher
  detail::scheduling::turn_order turns_;
  detail::fibers::spare_slot spare_;
  detail::fibers::dormitory sleepers_;
  std::shared_ptr<detail::fibers::pool> pool_;
  detail::fibers::pool::member membership_{sleepers_};
};

}  // namespace txsync::fiber
