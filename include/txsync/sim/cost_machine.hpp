// The machine behind sim::measure: sequentially consistent memory, and a price for every step.
#pragma once

#include <algorithm>
#include <stdexcept>

#include <txsync/backend/tml.hpp>
#include <txsync/detail/platform/native.hpp>
#include <txsync/sim/coherence.hpp>
#include <txsync/sim/multiprocessor.hpp>
#include <txsync/sim/trace.hpp>

namespace txsync::detail::simulated {

class cost_machine final : public multiprocessor {
 public:
  explicit cost_machine(const sim::model& given) : multiprocessor(given), caches_(given) {}

  sim::measurement run(const std::function<void(int)>& body) {
    for (int number = 0; number < given_.cpus * given_.tasks_per_cpu; ++number) {
      add_task(make_job([this, &body, number] {
                 body(number);
                 totals_.cycles = (std::max)(totals_.cycles, clock());
               }),
               0);
    }
    run_tasks();
    if (!error_.empty()) throw std::runtime_error("txsync::sim::measure: " + error_);
    return totals_;
  }

  std::uint64_t perform(const atomic_step& step) noexcept override {
    synchronize();
    std::uint64_t& value = value_of(step);
    const std::uint64_t old = std::exchange(value, step.result(value));
    const bool missed = fetch(line_of(step.address), step.kind != atomic_step::load, step.where);
    if (!missed && !is_watched_by_hardware(step)) spend(given_.cost.hit);
    const bool plain = step.kind == atomic_step::load ||
                       (step.kind == atomic_step::store && step.order != std::memory_order_seq_cst);
    if (!plain) charge_atomic();
    return old;
  }

  void atomic_made(const void* address) noexcept override {
    if (cell* old = values_.find(address_of(address))) *old = {};
    // Otherwise its line would be wherever the last object at that address left it.
    caches_.renew(line_of(address), cpu_number());
  }
  void atomic_destroyed(const void* /*address*/) noexcept override {}

  void fence(std::memory_order order, source_site /*where*/) noexcept override {
    if (order == std::memory_order_seq_cst) charge_atomic();
  }
  void light_fence() noexcept override {}
  bool heavy_fence() noexcept override {
    spend(given_.cost.heavy_fence);
    return true;
  }

  void futex_wait(const atomic_step& check, nanos deadline) noexcept override {
    spend(given_.cost.sleep);
    synchronize();
    if (value_of(check) != check.expected) return;
    ++totals_.sleeps;
    block(check.address, cycles_at(deadline));
  }

  void* make_immortal(const blueprint& type) noexcept override {
    void* made = world::make_immortal(type);
    for_each_line(made, type.size, [&](std::uint64_t line) { caches_.renew(line, cpu_number()); });
    return made;
  }

  unsigned block_shift(unsigned wanted) noexcept override {
    return given_.whole_lines ? wanted : (std::min)(wanted, 4U);
  }

  housekeeping upkeep() noexcept override { return native::upkeep(); }

  void note_access(const void* /*lock*/, const void* place, std::size_t size, bool writes,
                   source_site where) noexcept override {
    for_each_line(place, size, [&](std::uint64_t line) {
      synchronize();
      if (!fetch(line, writes, where)) spend(given_.cost.hit);
    });
  }

  void note_new(const void* place, std::size_t size) noexcept override {
    world::note_new(place, size);
    for_each_line(place, size, [&](std::uint64_t line) { caches_.renew(line, cpu_number()); });
  }

  void note_restart() noexcept override {
    ++totals_.restarts;
    spend(given_.cost.restart);
  }

  void note_retired(const void* /*place*/, std::size_t /*size*/,
                    source_site /*where*/) noexcept override {}

  void expectation_failed(const char* message, source_site where) override {
    fail(failed_expectation(message, where));
  }

 private:
  struct cell {
    bool known = false;
    std::uint64_t value = 0;
  };

  void exception_escaped(const std::string& what) noexcept override { fail(what); }

  std::uint64_t& value_of(const atomic_step& step) {
    cell& found = values_[address_of(step.address)];
    if (!std::exchange(found.known, true)) found.value = step.initial;
    return found.value;
  }

  void charge_atomic() noexcept {
    ++totals_.atomics;
    spend(given_.cost.atomic);
  }

  /// Whether `step` is a tml reader's look at its own reader slot, which alert-on-update replaces.
  [[nodiscard]] bool is_watched_by_hardware(const atomic_step& step) const noexcept {
    if (!given_.alert_on_update || step.kind != atomic_step::load) return false;
    const context* self = current_context();
    return self && self->speculating && self->mode == &tml_protocol &&
           step.address == &self->speculating->state;
  }

  [[nodiscard]] std::uintptr_t line_length(const void* place) const noexcept {
    return given_.whole_lines || is_library_state(place) ? cache_line : 16;
  }

  /// A line's name is its first address.
  [[nodiscard]] std::uintptr_t line_of(const void* place) const noexcept {
    return address_of(place) & ~(line_length(place) - 1);
  }

  template <class Visit>
  void for_each_line(const void* place, std::size_t size, const Visit& visit) {
    const std::uintptr_t length = line_length(place);
    const std::uintptr_t end = address_of(place) + size;
    for (std::uintptr_t line = address_of(place) & ~(length - 1); line < end; line += length) {
      visit(line);
    }
  }

  /// Waits for the line, unless this CPU has it. Returns whether it had to.
  bool fetch(std::uint64_t line, bool writes, source_site where) {
    const std::optional<cycles> wait = caches_.fetch(line, cpu_number(), writes, clock());
    if (!wait) return false;
    ++totals_.transfers;
    spend(*wait);
    if (given_.on_transfer) given_.on_transfer(where, *wait);
    return true;
  }

  coherence caches_;
  address_map<cell> values_;
};

}  // namespace txsync::detail::simulated
