#pragma once

#include <cstring>
#include <new>
#include <type_traits>

#include <txsync/detail/section/allocation.hpp>

namespace txsync::detail {

/// A stack of plain entries with no limit. It needs no constructor or destructor to run, so that it
/// can live in thread-local storage; its owner calls discard().
template <class Entry>
requires std::is_trivially_copyable_v<Entry>
class log {
 public:
  [[nodiscard]] std::size_t size() const noexcept { return static_cast<std::size_t>(top_ - base_); }
  [[nodiscard]] bool empty() const noexcept { return top_ == base_; }
  [[nodiscard]] bool has_room(std::size_t count) const noexcept {
    return count == 1 ? top_ < end_ : end_ - top_ >= static_cast<std::ptrdiff_t>(count);
  }
  [[nodiscard]] Entry* begin() const noexcept { return base_; }
  [[nodiscard]] Entry* end() const noexcept { return top_; }

  /// There must be room.
  void push(const Entry& entry) noexcept { *top_++ = entry; }
  [[nodiscard]] Entry& extend() noexcept { return *top_++; }
  void truncate(std::size_t size) noexcept { top_ = base_ + size; }
  void clear() noexcept { top_ = base_; }

  /// A sealed log seems full, which sends its next user down the slow path at no cost to others.
  void seal() noexcept { end_ = top_; }
  void unseal() noexcept { end_ = base_ + capacity_; }

  /// Makes room for `count` more entries, or throws and changes nothing.
  [[gnu::noinline, gnu::cold]] void grow(std::size_t count) {
    constexpr std::size_t least = 32;
    const std::size_t used = size();
    std::size_t wanted = capacity_ < least ? least : 2 * capacity_;
    if (wanted < used + count) wanted = used + count;
    auto* bigger = static_cast<Entry*>(allocate_own(wanted * sizeof(Entry)));
    if (used != 0) std::memcpy(static_cast<void*>(bigger), base_, used * sizeof(Entry));
    free_own(base_);
    base_ = bigger;
    top_ = bigger + used;
    capacity_ = wanted;
    unseal();
  }

  /// Whether it holds more memory than a thread should keep between sections.
  [[nodiscard]] bool oversized() const noexcept { return capacity_ * sizeof(Entry) > 32 * 1024; }

  /// Empties it, and gives the memory back if it is oversized.
  void reset() noexcept { oversized() ? discard() : clear(); }

  /// For an empty log: gives the memory back unless it is little.
  void shrink() noexcept {
    if (capacity_ * sizeof(Entry) > 2 * 1024) discard();
  }

  void discard() noexcept {
    free_own(base_);
    *this = {};
  }

 private:
  Entry* top_ = nullptr;
  Entry* end_ = nullptr;
  Entry* base_ = nullptr;
  std::size_t capacity_ = 0;
};

}  // namespace txsync::detail
