#pragma once

#include <cstddef>

namespace txsync::detail {

/// The locks that an attempt's bodies have taken by a lock call, and not yet released.
class body_holds {
 public:
  /// Whether one has been taken since the open sections last became irrevocable. A store would
  /// then be undone after that lock's release.
  [[nodiscard]] bool any_revocable() const noexcept { return count_ > irrevocable_; }
  void became_irrevocable() noexcept { irrevocable_ = count_; }

  void add(const void* lock) noexcept {
    if (listed_ < most) locks_[listed_++] = lock;
    ++count_;
  }

  /// False if the lock was taken before the attempt. Beyond the first few, it assumes not.
  bool remove(const void* lock) noexcept {
    std::size_t index = 0;
    while (index < listed_ && locks_[index] != lock) ++index;
    if (index < listed_) {
      locks_[index] = locks_[--listed_];
    } else if (count_ == listed_) {
      return false;
    }
    if (--count_ < irrevocable_) irrevocable_ = count_;
    return true;
  }

  void clear() noexcept { count_ = listed_ = irrevocable_ = 0; }

 private:
  static constexpr std::size_t most = 4;
  const void* locks_[most] = {};
  std::size_t listed_ = 0;
  std::size_t count_ = 0;
  std::size_t irrevocable_ = 0;
};

}  // namespace txsync::detail
