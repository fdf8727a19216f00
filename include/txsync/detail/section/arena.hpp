#pragma once

#include <new>

#include <txsync/detail/section/allocation.hpp>

namespace txsync::detail {

/// Memory for objects that must not move, handed out and taken back like a stack.
/// As with log, its owner calls discard().
class arena {
  struct chunk {
    chunk* next;
    std::size_t size;  // with this header
  };

 public:
  struct position {
    chunk* in = nullptr;
    std::size_t offset = 0;
  };

  [[nodiscard]] void* allocate(std::size_t size, std::size_t alignment) {
    for (;;) {
      if (void* room = try_allocate(size, alignment)) return room;
      advance(size + alignment);
    }
  }

  /// Null if it would have to begin a chunk.
  [[nodiscard]] void* try_allocate(std::size_t size, std::size_t alignment) noexcept {
    if (!top_.in) return nullptr;
    const std::uintptr_t base = address_of(top_.in);
    const std::size_t start = ((base + top_.offset + alignment - 1) & ~(alignment - 1)) - base;
    if (start + size > top_.in->size) return nullptr;
    top_.offset = start + size;
    return reinterpret_cast<unsigned char*>(top_.in) + start;
  }

  [[nodiscard]] position top() const noexcept { return top_; }

  /// Takes back everything since `mark`, and frees the large chunks that this empties.
  void rewind(position mark) noexcept {
    constexpr std::size_t largest_kept = 16 * 1024;
    top_ = mark;
    chunk** link = &next_link();
    while (*link && (*link)->size <= largest_kept) link = &(*link)->next;
    free_from(*link);
    if (!top_.in && first_) top_ = {first_, sizeof(chunk)};
  }

  void discard() noexcept {
    top_ = {};
    free_from(first_);
  }

 private:
  chunk*& next_link() noexcept { return top_.in ? top_.in->next : first_; }

  [[gnu::noinline]] void advance(std::size_t bytes) {
    chunk*& link = next_link();
    if (!link) {
      std::size_t size = top_.in ? 2 * top_.in->size : 1024;
      if (size < sizeof(chunk) + bytes) size = sizeof(chunk) + bytes;
      link = new (allocate_own(size)) chunk{nullptr, size};
    }
    top_ = {link, sizeof(chunk)};
  }

  static void free_from(chunk*& link) noexcept {
    while (chunk* each = link) {
      link = each->next;
      free_own(each);
    }
  }

  position top_;
  chunk* first_ = nullptr;
};

}  // namespace txsync::detail
