// Every backend stores in place and logs the old value here, so rollback is written once.
#pragma once

#include <txsync/core/actions.hpp>
#include <txsync/core/log.hpp>
#include <txsync/core/rules.hpp>
#include <txsync/platform/stack.hpp>

namespace txsync::detail {

struct undo_entry {
  /// In `size`: the old value is an object kept by an action, not bytes.
  static constexpr std::size_t by_action = ~(~std::size_t{0} >> 1);

  void* place;
  std::size_t size;
  std::uintptr_t local_at;  // its stack position if it is known to be a local, or else 0
  union {
    std::uint64_t bytes;
    action* keeper;
  } old;

  [[nodiscard]] std::size_t byte_count() const noexcept { return size & ~by_action; }
  [[nodiscard]] access extent() const noexcept { return {place, byte_count()}; }
  [[nodiscard]] bool lies_below(std::uintptr_t stack_boundary) const noexcept {
    if (local_at != 0) return local_at < stack_boundary;
    return (size & by_action) == 0 && platform::is_stack_in_use(place, stack_boundary);
  }
};

using undo_log = log<undo_entry>;

constexpr std::size_t undo_entries_for(std::size_t size) noexcept { return (size + 7) / 8; }

/// Logs `Size` bytes that are about to be overwritten. There must be room.
template <std::size_t Size>
[[gnu::always_inline]] inline void log_bytes(undo_log& undo, void* place) noexcept {
  const std::uintptr_t note = platform::real_frame_of(place);
  const auto log_part = [&](std::size_t offset, std::size_t size) {
    undo_entry entry{static_cast<unsigned char*>(place) + offset, size, note, {}};
    std::memcpy(&entry.old.bytes, entry.place, size);
    undo.push(entry);
  };
  for (std::size_t offset = 0; offset + 8 <= Size; offset += 8) log_part(offset, 8);
  if constexpr (Size % 8 != 0) log_part(Size - Size % 8, Size % 8);
}

/// Undoes the entries from `mark` on, newest first, but for places in the frames that were created
/// below `stack_boundary`: those frames are gone, and others have their memory.
inline void undo_since(undo_log& undo, std::size_t mark, std::uintptr_t stack_boundary,
                       const void* lock) noexcept {
  for (std::size_t index = undo.size(); index-- > mark;) {
    const undo_entry& entry = undo.begin()[index];
    if (entry.lies_below(stack_boundary)) continue;
    platform::note_store(lock, entry.place, entry.byte_count(), {});
    if ((entry.size & undo_entry::by_action) != 0) {
      entry.old.keeper->undo_store(stack_boundary);
    } else {
      std::memcpy(entry.place, &entry.old.bytes, entry.size);
    }
  }
  undo.truncate(mark);
}

}  // namespace txsync::detail
