#pragma once

#include <txsync/detail/section/hooks.hpp>

namespace txsync::detail::checked {

/// What a checked build knows of a section.
struct section_notes {
  std::uint64_t number = 0;  // among the thread's sections, once it has a handle
  // For forced restarts.
  std::uint64_t points = 0;  // that this attempt has passed
  std::uint64_t next_restart = 0;
  unsigned attempt = 0;
  bool restarted_at_end = false;
};

inline section_notes& checks_of(frame& section) noexcept { return section.notes<section_notes>(); }

}  // namespace txsync::detail::checked
