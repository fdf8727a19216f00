// The machine behind sim::check: weak memory and race detection under the scheduler.
#pragma once

#include <algorithm>
#include <cstdio>

#include <txsync/sim/race_detector.hpp>
#include <txsync/sim/scheduler.hpp>

namespace txsync::detail::simulated {

class checker final : public scheduler {
 public:
  explicit checker(const sim::options& given) : scheduler(given) {}

  sim::outcome explore(const std::function<void()>& body) {
    std::size_t count = 0;
    bool more = true;
    while (count < options_.schedules && !found_.failed && (more = choices_.next_schedule())) {
      races_.reset();
      retired_.clear();
      polls_ = {};
      run_schedule(make_job(std::cref(body)));
      if (found_.failed || !choices_.leading_up()) ++count;
    }
    found_.schedules = count;
    found_.exhausted = !more;
    if (found_.failed) announce();
    return found_;
  }

  std::uint64_t perform(const atomic_step& operation) noexcept override {
    is_polling(operation) ? yield() : step();
    static constexpr const char* names[] = {
        "load",      "store",     "exchange", "compare_exchange",
        "fetch_add", "fetch_and", "fetch_or", "fetch_xor"};
    if (memory_.is_destroyed(operation.address) || is_retired(operation.address)) {
      log(operation.where, names[operation.kind]);
      fail(sim::failure::use_after_destroy,
           "a lock or atomic was used after its destructor, at " + describe(operation.where));
    }
    const auto [value, stale] = memory_.perform(running(), operation, choices_);
    if (operation.writes(value)) polls_ = {};
    trace_.add({running(), operation.where, names[operation.kind], operation.of_user, stale,
                operation.result(value)});
    return value;
  }

  void atomic_made(const void* address) noexcept override { memory_.made(address); }
  void atomic_destroyed(const void* address) noexcept override { memory_.destroyed(address); }

  void fence(std::memory_order order, source_site where) noexcept override {
    step();
    log(where, "fence");
    memory_.fence(running(), order);
  }

  void light_fence() noexcept override { memory_.light_fence(running()); }

  bool heavy_fence() noexcept override {
    if (choices_.refuses_heavy_fence()) return false;
    step();
    memory_.heavy_fence(running());
    return true;
  }

  std::size_t number_for(std::uintptr_t key, const void* owner, unsigned bits) noexcept override {
    return options_.collide ? 0 : world::number_for(key, owner, bits);
  }

  /// No larger than the allocator's alignment, so that addresses do not decide what conflicts.
  unsigned block_shift(unsigned wanted) noexcept override { return (std::min)(wanted, 4U); }

  void note_access(const void* lock, const void* place, std::size_t size, bool writes,
                   source_site where) noexcept override {
    // Others may look between two stores. That is a race, but one on unchecked data shows only so.
    if (writes || !lock) step();
    log(where, writes ? (lock ? "tx.store" : "write") : (lock ? "tx.load" : "read"));
    check({writes ? plain_access::write : plain_access::read, running(),
           lock ? memory_.name_of(lock) : 0, where},
          place, size);
  }

  void note_racing(const void* lock, const void* place, std::size_t size, bool writes,
                   source_site where) noexcept override {
    step();
    log(where, writes ? "tx.store" : "tx.load");
    check({writes ? plain_access::write : plain_access::read, running(), memory_.name_of(lock),
           where, true},
          place, size);
    memory_.race(running(), place, writes);
  }

  void note_restart() noexcept override { log({}, "restart"); }

  /// A schedule is short, so housekeeping has to be frequent if it is to be checked at all.
  housekeeping upkeep() noexcept override {
    // Most schedules have no naps, which would hide a lost wake-up.
    return {2, 6, 0, choices_.patience(), choices_.naps() ? 100'000 : eternity, 1};
  }

  void note_retired(const void* place, std::size_t size, source_site where) noexcept override {
    step();
    log(where, "retire");
    check({plain_access::retire, running(), 0, where}, place, size);
    retired_.emplace_back(address_of(place), size);
  }

  void note_new(const void* place, std::size_t size) noexcept override {
    world::note_new(place, size);
    races_.forget(place, size);
  }

  void expectation_failed(const char* message, source_site where) override {
    log(where, "expect: false");
    fail(sim::failure::expectation, failed_expectation(message, where));
  }

 private:
  void exception_escaped(const std::string& what) noexcept override {
    fail(sim::failure::exception, what);
  }

  /// Whether a thread keeps reading without anything being stored: a spin loop, which must not be
  /// allowed to keep the others from running.
  bool is_polling(const atomic_step& operation) noexcept {
    const unsigned patience = operation.of_user ? 8 : 64;
    return ++polls_[running()] > patience;
  }

  bool is_retired(const void* address) const noexcept {
    return std::any_of(retired_.begin(), retired_.end(), [&](const auto& range) {
      return address_of(address) - range.first < range.second;
    });
  }

  void check(const plain_access& access, const void* place, std::size_t size) noexcept {
    const plain_access* earlier = races_.check(access, memory_.clock_of(running()), place, size);
    if (!earlier) return;
    const auto tell = [](const plain_access& each) {
      static constexpr const char* names[] = {"read", "write", "retire"};
      return "thread " + std::to_string(each.thread) + "'s " + names[each.kind] + " at " +
             describe(each.where);
    };
    if (earlier->kind == plain_access::retire) {
      fail(sim::failure::use_after_destroy, tell(access) + " came after " + tell(*earlier));
    }
    fail(sim::failure::data_race,
         "data race: nothing orders " + tell(*earlier) + " before " + tell(access));
  }

  void announce() {
    found_.trace = found_.message + '\n' + found_.trace;
    if (options_.quiet) return;
    const std::string report =
        "txsync::sim: " + found_.trace +
        "replay with {.schedules = 1, .seed = " + std::to_string(found_.seed) +
        "U} and the same max_steps and collide\n";
    std::fputs(report.c_str(), stderr);
  }

  race_detector races_;
  std::vector<std::pair<std::uintptr_t, std::size_t>> retired_;
  std::array<unsigned, most_threads> polls_{};
};

}  // namespace txsync::detail::simulated
