// Every backend stores in place and logs the old value here, so rollback is written once.
//
// A rollback must not write to the frames that the section created, since its own are there by now.
// It tells them from its own stack pointer, so a store need note nothing about the stack.
#pragma once

#include <txsync/detail/platform/stack.hpp>
#include <txsync/detail/section/actions.hpp>
#include <txsync/detail/section/log.hpp>
#include <txsync/detail/section/rules.hpp>

namespace txsync::detail {

/// An action that keeps what a store replaced, for a value that is more than its bytes.
class kept_value : public action {
 public:
  /// The frames below the boundary are gone.
  virtual void undo_store(std::uintptr_t stack_boundary) noexcept = 0;

  access extent{};
  std::uintptr_t local_at = 0;  // the place's stack position if it is a local, or else 0
};

/// Sixteen bytes: an address, and the eight bytes that were there. Fewer bytes set a bit in the
/// address and put their number into the last byte. With a number of 0, the address is a
/// kept_value.
class undo_entry {
 public:
  template <std::size_t Size>
  TXSYNC_DETAIL_INLINE static undo_entry of_bytes(void* place) noexcept {
    undo_entry made(address_of(place) | (Size == 8 ? 0 : narrow));
    std::memcpy(&made.old_, place, Size);
    if constexpr (Size != 8) made.old_ |= std::uint64_t{Size} << count_shift;
    return made;
  }
  static undo_entry of(kept_value& keeper) noexcept {
    return undo_entry(address_of(&keeper) | narrow);
  }

  /// Volatile, or GCC would make one vector store of the two, at twice the instructions.
  TXSYNC_DETAIL_INLINE void copy_to(undo_entry& target) const noexcept {
    static_cast<volatile std::uint64_t&>(target.address_) = address_;
    target.old_ = old_;
  }

  [[nodiscard]] access extent() const noexcept {
    return count() == 0 ? keeper().extent : access{pointer(), count()};
  }

  [[nodiscard]] bool lies_below(std::uintptr_t stack_boundary) const noexcept {
    if (count() != 0) return platform::is_stack_in_use(pointer(), stack_boundary);
    return keeper().local_at != 0 && keeper().local_at < stack_boundary;
  }

  /// If it would restore the scalar at `from`, has it restore the one at `to`, which is no local.
  void redirect(const void* from, void* to) noexcept {
    if (extent().place != from) return;
    if (count() != 0) {
      address_ = (address_ & narrow) | address_of(to);
    } else {
      keeper().extent.place = to;
      keeper().local_at = 0;
    }
  }

  void undo(std::uintptr_t stack_boundary) const noexcept {
    if (count() == 0) return keeper().undo_store(stack_boundary);
    std::memcpy(pointer(), &old_, count());
  }

 private:
  // A bit that no user's address has. AArch64 allows a tag in the highest byte.
#ifdef __aarch64__
  static constexpr std::uint64_t narrow = std::uint64_t{1} << 55;
#else
  static constexpr std::uint64_t narrow = std::uint64_t{1} << 63;
#endif
  static constexpr unsigned count_shift = std::endian::native == std::endian::little ? 56 : 0;

  explicit undo_entry(std::uint64_t address) noexcept : address_(address) {}

  [[nodiscard]] std::size_t count() const noexcept {
    return (address_ & narrow) == 0 ? 8 : static_cast<std::size_t>(old_ >> count_shift & 0xFF);
  }
  [[nodiscard]] void* pointer() const noexcept {
    return reinterpret_cast<void*>(static_cast<std::uintptr_t>(address_ & ~narrow));
  }
  [[nodiscard]] kept_value& keeper() const noexcept { return *static_cast<kept_value*>(pointer()); }

  std::uint64_t address_;
  std::uint64_t old_ = 0;
};

using undo_log = log<undo_entry>;

constexpr std::size_t undo_entries_for(std::size_t size) noexcept { return (size + 7) / 8; }

/// Logs `Size` bytes that are about to be overwritten. There must be room.
template <std::size_t Size>
TXSYNC_DETAIL_INLINE inline void log_bytes(undo_log& undo, void* place) noexcept {
  auto* const bytes = static_cast<unsigned char*>(place);
  for (std::size_t offset = 0; offset + 8 <= Size; offset += 8) {
    undo_entry::of_bytes<8>(bytes + offset).copy_to(undo.extend());
  }
  if constexpr (Size % 8 != 0) undo.push(undo_entry::of_bytes<Size % 8>(bytes + (Size - Size % 8)));
}

/// Undoes the entries from `mark` on, newest first, but for places in the frames that were created
/// below `stack_boundary`, unless the caller knows that `places_live`. A moved source there is
/// never refilled.
inline void undo_since(undo_log& undo, std::size_t mark, std::uintptr_t stack_boundary,
                       const void* lock, bool places_live = false) noexcept {
  for (std::size_t index = undo.size(); index-- > mark;) {
    const undo_entry& entry = undo.begin()[index];
    if (!places_live && entry.lies_below(stack_boundary)) continue;
    platform::note_store(lock, entry.extent().place, entry.extent().size, {});
    entry.undo(stack_boundary);
  }
  undo.truncate(mark);
}

}  // namespace txsync::detail
