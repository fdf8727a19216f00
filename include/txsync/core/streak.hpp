// Lets a place in the source whose sections gain nothing by speculating take its lock from the
// start, as fast as under a mutex. That is so if they all store under tml, or if under htm they all
// store to one stripe and keep colliding there.
//
// Invariant: it only chooses between two ways in, both always right. It grants no more turns than
// the streak has lasted, and ends at the first section that stores nothing, so a wrong guess costs
// at most what the right ones gained.
#pragma once

#include <utility>

#include <txsync/platform/seam.hpp>

namespace txsync::detail {

class streak {
 public:
  /// For each section that is about to begin: whether it is to take the lock.
  [[gnu::always_inline]] bool take_turn(source_site where, const void* lock) noexcept {
    const spot place{address_of(where.file_name()) + (std::uint64_t{where.line()} << 48), lock};
    if (turns_ == 0 || place != place_) [[likely]] {
      latest_ = place;
      ++speculations_;
      return false;
    }
    if (--turns_ == 0) ended_ = platform::now();
    return true;
  }

  /// The latest section to speculate needs the lock after all.
  void needs_lock() noexcept {
    constexpr std::uint32_t believed_from = 32;
    length_ = latest_ == place_ && speculations_ == 1 ? length_ + 1 : 0;
    grant(believed_from);
    length_ = lesser(length_ + turns_, longest);
  }

  /// An attempt has ended that stored, or had several stripes. `stripe` is one of them.
  void note_stripes(std::size_t count, std::uint16_t stripe) noexcept {
    if (count != 1 || stripe != stripe_) stripe_ = none;
  }

  /// The latest section to speculate has met a rival on `stripe`, with `stripes` claimed.
  void collided(std::size_t stripe, std::uint64_t stripes, nanos time) noexcept {
    constexpr nanos at_once = 200'000;
    constexpr std::uint32_t believed_from = 16;
    if (std::exchange(stripe_, stripes > 1 ? none : stripe) != stripe || stripes > 1) {
      length_ = 0;
      return;
    }
    length_ = latest_ == place_ && time - ended_ < at_once ? lesser(2 * length_ + 4, longest) : 0;
    ended_ = time;
    grant(believed_from);
  }

  /// A turn has kept others waiting that might have run beside it.
  void met_others() noexcept { turns_ = 0, length_ /= 2; }
  void stored_nothing() noexcept { turns_ = 0; }

 private:
  struct spot {
    std::uint64_t site = 0;
    const void* lock = nullptr;
    bool operator==(const spot&) const = default;
  };

  static constexpr std::uint32_t longest = 16384;
  static constexpr std::size_t none = 1 << 16;

  void grant(std::uint32_t believed_from) noexcept {
    place_ = latest_;
    speculations_ = 0;
    turns_ = length_ >= believed_from ? length_ : 0;
  }

  std::uint32_t turns_ = 0;
  std::uint32_t speculations_ = 0;  // since the last grant
  spot latest_;
  spot place_;
  std::uint32_t length_ = 0;
  std::size_t stripe_ = 0;  // of the last collision, while every attempt since has kept to it
  nanos ended_ = 0;         // the last turn, or else the last collision
};

}  // namespace txsync::detail
