// What a backend and its policies tell the core. Both structures are constants, so that slow paths
// are compiled once and not for each combination of policies.
#pragma once

#include <txsync/core/lock_word.hpp>
#include <txsync/platform/source_site.hpp>

namespace txsync::detail {

struct context;
struct frame;

/// One access of a section to the lock's data.
struct access {
  const void* place;
  std::size_t size;

  [[nodiscard]] bool overlaps(access other) const noexcept {
    return address_of(place) < address_of(other.place) + other.size &&
           address_of(other.place) < address_of(place) + size;
  }
};

/// A way for sections to run side by side. Hooks that take a site may restart the section, or make
/// it the lock's owner. A null hook does nothing.
struct protocol {
  /// Whether sections store while others run, which shared holders must then be kept from seeing.
  bool stores_side_by_side = false;
  /// Before an attempt sits down. May throw.
  void (*prepare)(frame&, seat&) = nullptr;
  void (*before_load)(context&, access, source_site) = nullptr;
  /// An empty access asks only for the right to store.
  void (*before_store)(context&, access, source_site) = nullptr;
  /// Restarts what must restart now that the seat is doomed, which may be nothing.
  void (*answer_doom)(context&, source_site) = nullptr;
  /// Gives up what was claimed since the log of claims had `mark` entries.
  void (*release_claims)(context&, std::size_t mark) noexcept = nullptr;
  /// Stops protecting a place that was only loaded.
  void (*release_early)(context&, access) noexcept = nullptr;
};

struct rules {
  /// For each value of the word's mode: how sections run; null if each takes the lock.
  const protocol* protocols[word::mode + 1] = {};
  /// How long to keep away after `round` failures in a row.
  nanos (*backoff)(unsigned round) noexcept = nullptr;
  /// How long running sections may go on once somebody needs the lock alone.
  nanos grace = 0;
  /// The calling thread's priority, if the lock respects priorities.
  int (*priority)() noexcept = nullptr;

  [[nodiscard]] rules with_grace(nanos other) const noexcept {
    rules changed = *this;
    changed.grace = other;
    return changed;
  }

  [[nodiscard]] const protocol* protocol_for(std::uint64_t value) const noexcept {
    return protocols[value & word::mode];
  }
};

}  // namespace txsync::detail
