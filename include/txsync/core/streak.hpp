// Lets a place in the source whose sections gain nothing by speculating take its lock from the
// start, as fast as under a mutex. That is so if they are short and all store under tml, or if
// under htm they keep to one stripe and keep colliding there. habits.hpp is the slower, general
// remedy, which serves several places at once and any kind of loss.
//
// Invariant: it only chooses between two ways in, both always right. A grant of turns at most
// doubles the one before, which was used up, and contrary evidence ends it. So a wrong guess costs
// about what the right ones gained.
#pragma once

#include <utility>

#include <txsync/platform/seam.hpp>

namespace txsync::detail {

template <nanos (*Now)() noexcept>
class basic_streak {
 public:
  /// For each section that is about to begin: whether it is to take the lock.
  [[gnu::always_inline]] bool take_turn(source_site where, const void* lock) noexcept {
    const spot place{address_of(where.file_name()) + (std::uint64_t{where.line()} << 48), lock};
    if (turns_ == 0 || place != place_) [[likely]] {
      latest_ = place;
      ++speculations_;
      return false;
    }
    if (--turns_ == 0) confirmed_ = Now();
    return true;
  }

  /// The latest section to speculate needs `lock` after all.
  void needs_lock(const void* lock) noexcept {
    constexpr std::uint32_t believed_from = 32;
    if (lock != latest_.lock) return;  // an adaptive lock, which has a tuner instead
    if (crowded_out_) length_ /= 4;
    length_ = latest_ == place_ && speculations_ == 1 ? length_ + 1 : 0;
    // A turn of a slow section would keep readers out for long, to save next to nothing.
    if (length_ >= believed_from - 1 && !follows_at_once() && length_ >= believed_from) length_ = 0;
    grant(believed_from);
    length_ = lesser(length_ + turns_, longest);
  }

  /// The latest section to speculate has met a rival on `stripe`, with `stripes` claimed.
  void collided(const void* lock, std::size_t stripe, std::uint64_t stripes) noexcept {
    constexpr std::uint32_t believed_from = 16;
    if (lock != latest_.lock) return;
    if (std::exchange(stripe_, stripes > 1 ? none : stripe) != stripe || stripes > 1) return end();
    if (turns_ != 0) return;
    const std::uint32_t next = crowded_out_ ? length_ : lesser(2 * length_ + 4, longest);
    length_ = follows_at_once() && latest_ == place_ ? next : 0;
    grant(believed_from);
  }

  /// An attempt has ended that stored, or had several stripes. `stripe` is one of them.
  void note_stripes(std::size_t count, std::size_t stripe) noexcept {
    if (count != 1 || stripe != stripe_) stripe_ = none;
  }

  /// The latest section to speculate was kept out for `span`, which does not make it a slow one.
  /// Otherwise a thread that waits behind another's turns could never earn its own.
  void waited(const void* lock, nanos span) noexcept {
    if (lock == latest_.lock) confirmed_ += span;
  }

  /// A turn has kept others waiting that might have run beside it.
  void met_others() noexcept {
    constexpr std::uint32_t price = 64;  // in turns, so that a rare meeting changes little
    turns_ -= lesser(turns_, price);
    crowded_out_ = turns_ == 0;
  }

  void stored_nothing() noexcept {
    if (turns_ != 0) [[unlikely]] {
      end();
    }
  }

 private:
  struct spot {
    std::uint64_t site = 0;
    const void* lock = nullptr;
    bool operator==(const spot&) const = default;
  };

  static constexpr std::uint32_t longest = 16384;
  static constexpr std::size_t none = 1 << 16;

  bool follows_at_once() noexcept {
    constexpr nanos at_once = 200'000;
    const nanos time = Now();
    return time - std::exchange(confirmed_, time) < at_once;
  }

  void grant(std::uint32_t believed_from) noexcept {
    place_ = latest_;
    speculations_ = 0;
    crowded_out_ = false;
    turns_ = length_ >= believed_from ? length_ : 0;
  }

  void end() noexcept { turns_ = length_ = 0; }

  std::uint32_t turns_ = 0;
  std::uint32_t speculations_ = 0;  // since the last grant
  spot latest_;
  spot place_;
  std::uint32_t length_ = 0;
  bool crowded_out_ = false;  // meetings ended the last grant
  std::size_t stripe_ = 0;    // of the last collision, while every attempt since has kept to it
  nanos confirmed_ = 0;       // the last turn or piece of evidence
};

using streak = basic_streak<platform::now>;

}  // namespace txsync::detail
