// What a simulator provides in place of the real machine. sim/ implements it.
#pragma once

#include <atomic>

#include <txsync/detail/platform/config.hpp>
#include <txsync/detail/platform/source_site.hpp>

namespace txsync::detail::simulated {

/// One operation on an atomic, whose value is widened to 64 bits.
struct atomic_step {
  enum kind_type { load, store, exchange, compare_exchange, add, bit_and, bit_or, bit_xor };

  kind_type kind;
  const void* address;
  std::uint64_t initial;  // its value, if this is the first that the machine hears of it
  std::uint64_t mask;     // the bits that its type has
  std::uint64_t operand;
  std::uint64_t expected;
  std::memory_order order;
  std::memory_order failure_order;
  source_site where;
  bool of_user;

  [[nodiscard]] bool writes(std::uint64_t old) const noexcept {
    return kind != load && (kind != compare_exchange || old == expected);
  }

  [[nodiscard]] std::uint64_t result(std::uint64_t old) const noexcept {
    switch (kind) {
      case add:
        return (old + operand) & mask;
      case bit_and:
        return old & operand;
      case bit_or:
        return old | operand;
      case bit_xor:
        return old ^ operand;
      default:
        return writes(old) ? operand : old;
    }
  }
};

/// An object to copy, in order to get a fresh one for a run.
struct blueprint {
  const void* bytes;
  std::size_t size;
};

class machine {
 public:
  virtual ~machine() = default;

  /// Returns the value that the step read.
  virtual std::uint64_t perform(const atomic_step& step) noexcept = 0;
  virtual void atomic_made(const void* address) noexcept = 0;
  virtual void atomic_destroyed(const void* address) noexcept = 0;
  virtual void light_fence() noexcept = 0;
  virtual bool heavy_fence() noexcept = 0;

  virtual nanos now() noexcept = 0;
  /// How long until `moment` of a real clock, which is `real_span` away.
  virtual nanos time_until(long double moment, nanos real_span) noexcept = 0;
  virtual nanos spin_until(nanos moment) noexcept = 0;
  virtual void futex_wait(const atomic_step& check, nanos deadline) noexcept = 0;
  virtual void futex_wake(const void* word) noexcept = 0;
  /// Only a machine whose tasks share CPUs has use for these two.
  virtual nanos switch_cost() noexcept { return eternity; }
  virtual bool yield_to_replacement() noexcept { return false; }

  virtual void* process_state(const blueprint& type) noexcept = 0;
  virtual void* thread_state(const blueprint& type) noexcept = 0;
  virtual void* make_immortal(const blueprint& type) noexcept = 0;
  virtual void at_thread_exit(void (*clean_up)(void*), void* argument) noexcept = 0;

  /// Numbers keys in the order that they are first seen, so that no address decides anything.
  virtual std::size_t number_for(std::uintptr_t key, const void* owner, unsigned bits) noexcept = 0;
  virtual unsigned block_shift(unsigned wanted) noexcept = 0;
  /// `lock` is null for a plain access.
  virtual void note_access(const void* lock, const void* place, std::size_t size, bool writes,
                           source_site where) noexcept = 0;
  /// The same for an access that is atomic.
  virtual void note_racing(const void* lock, const void* place, std::size_t size, bool writes,
                           source_site where) noexcept {
    note_access(lock, place, size, writes, where);
  }
  virtual void note_restart() noexcept = 0;
  virtual housekeeping upkeep() noexcept = 0;
  virtual void note_new(const void* place, std::size_t size) noexcept = 0;
};

/// Null outside a simulation, where everything runs on the real machine.
inline constinit thread_local machine* running_machine = nullptr;

}  // namespace txsync::detail::simulated
