#pragma once

#include <cstddef>

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

/// What an unlock call in a body let go of.
enum class unlocked : unsigned char { nothing, own_hold, outer_hold, lock_of_section };

/// The locks that an attempt's bodies have taken by a lock call, since its open sections last
/// became irrevocable, and not yet released. A store under one would be undone after its release.
class body_holds {
 public:
  [[nodiscard]] bool any() const noexcept { return count_ != 0; }

  void add(const void* lock) noexcept {
    if (listed_ < most) locks_[listed_++] = lock;
    ++count_;
  }

  /// False if the lock was taken earlier. Beyond the first few, it assumes not.
  bool remove(const void* lock) noexcept {
    std::size_t index = 0;
    while (index < listed_ && locks_[index] != lock) ++index;
    if (index < listed_) {
      locks_[index] = locks_[--listed_];
    } else if (count_ == listed_) {
      return false;
    }
    --count_;
    return true;
  }

  void clear() noexcept { count_ = listed_ = 0; }

  // For a wait on a condition variable, which must know what its guard's unlock() let go of.
  unlocked last_unlock = unlocked::nothing;
  bool recounting = false;  // the next lock call only makes up for an unlock that freed nothing

 private:
  static constexpr std::size_t most = 4;
  const void* locks_[most] = {};
  std::size_t listed_ = 0;
  std::size_t count_ = 0;
};

}  // namespace txsync::detail
