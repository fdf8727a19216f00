// Memory for the library's own logs. A program's allocator may take a txsync lock, and a lock call
// inside a body pins the section. That must not depend on when a log happens to grow.
#pragma once

#include <new>
#include <type_traits>

#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail {

struct TXSYNC_DETAIL_VISIBLE allocation_depth {
  using on_demand = void;
  unsigned depth = 0;
};

/// While it lives, lock calls come from an allocator or an undo, on the library's behalf.
class library_call {
 public:
  library_call() noexcept { ++depth(); }
  library_call(const library_call&) = delete;
  library_call& operator=(const library_call&) = delete;
  ~library_call() { --depth(); }

  static bool under_way() noexcept { return depth() != 0; }

 private:
  static unsigned& depth() noexcept { return platform::thread_state<allocation_depth>().depth; }
};

inline void* allocate_own(std::size_t size) {
  const library_call scope;
  return ::operator new(size);
}

inline void free_own(void* memory) noexcept {
  const library_call scope;
  ::operator delete(memory);
}

template <class T>
void delete_own(T* object) noexcept {
  const library_call scope;
  delete object;
}

/// Deletes an object or an array when it dies. <memory> takes too long to compile.
template <class T>
class owning {
  using element = std::remove_extent_t<T>;

 public:
  explicit owning(element* object = nullptr) noexcept : object_(object) {}
  owning(const owning&) = delete;
  owning& operator=(const owning&) = delete;
  ~owning() { reset(nullptr); }

  [[nodiscard]] element* get() const noexcept { return object_; }

  void reset(element* object) noexcept {
    if constexpr (std::is_array_v<T>) {
      delete[] object_;
    } else {
      delete object_;
    }
    object_ = object;
  }

 private:
  element* object_;
};

}  // namespace txsync::detail
