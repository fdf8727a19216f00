// What a backend tells this layer. These are constants, so that slow paths are compiled once and
// not for each combination of policies.
#pragma once

#include <txsync/detail/lock/user.hpp>
#include <txsync/detail/platform/source_site.hpp>

namespace txsync::detail {

struct context;
struct frame;
struct restart_request;

/// One access of a section to the lock's data.
struct access {
  const void* place;
  std::size_t size;

  [[nodiscard]] bool overlaps(access other) const noexcept {
    return address_of(place) < address_of(other.place) + other.size &&
           address_of(other.place) < address_of(place) + size;
  }
};

/// What a section's handle checks before each access: that `*signal` is `calm`.
struct checking {
  const atomic<std::uint64_t>* signal;
  std::uint64_t calm;
  void* attachment;  // of the reader slot
};

/// A way for sections to run side by side. Hooks that take a site may restart the section, or make
/// it the lock's owner. A null hook does nothing.
struct protocol {
  /// Added to the calm state of a reader slot, so that only a barrier which knows the protocol lets
  /// an access pass inline. With 0, a load needs no more than that nobody has asked for an abort.
  std::uint64_t tag = 0;
  std::uint64_t arrives_with = 0;  // flags of the reader slot
  /// Before an attempt arrives in the lock. May throw.
  void (*prepare)(frame&, reader_slot&) = nullptr;
  void (*before_load)(context&, access, source_site) = nullptr;
  /// An empty access asks only for the right to store.
  void (*before_store)(context&, access, source_site) = nullptr;
  /// Restarts what must restart now that the slot is doomed, which may be nothing.
  void (*answer_doom)(context&, source_site) = nullptr;
  /// Gives up what was claimed since the log of claims had `mark` entries.
  void (*release_claims)(context&, std::size_t mark) noexcept = nullptr;
  /// Stops protecting a place that was only loaded.
  void (*release_early)(context&, access) noexcept = nullptr;
  /// How a slot's occupant has marked a stripe.
  std::uint8_t (*mark_in)(const reader_slot&, std::size_t stripe) noexcept = nullptr;
};

/// Whoever makes the guesses. Nothing that it does changes what a section means.
struct advisor {
  /// An outermost attempt has lost a conflict, and still has its claims.
  void (*lost)(frame&) noexcept;
  /// Waits before a section that has lost runs again. An outermost one has waited `since` then.
  void (*back_off)(frame&, const restart_request&, nanos since) noexcept;
  /// An outermost attempt has retried and left its locks. It may sleep next.
  void (*retried)() noexcept;
  /// It has slept, and is awake again.
  void (*slept)(frame&) noexcept;
  /// An outermost section is about to end by the slow path.
  void (*ending)(frame&, bool commits) noexcept;
};

/// For each value of the word's mode: how sections run; null if each takes the lock.
struct protocol_set {
  const protocol* by_mode[word::mode + 1] = {};
};

struct rules : lock_policy {
  protocol_set protocols;
  const advisor* advice = nullptr;
  /// Throws the restart's exception. Null where there are no exceptions, or a restart is a jump.
  void (*unwind)() = nullptr;

  [[nodiscard]] const protocol* protocol_for(std::uint64_t value) const noexcept {
    return protocols.by_mode[value & word::mode];
  }
};

}  // namespace txsync::detail
