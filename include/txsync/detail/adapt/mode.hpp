#pragma once

#include <txsync/detail/lock/drain.hpp>
#include <txsync/detail/section/hooks.hpp>

namespace txsync {

/// How a lock runs its sections.
enum class lock_mode : unsigned char { mutex, tml, htm };

namespace detail {

/// The mode in an adaptive lock's word.
constexpr lock_mode mode_in(std::uint64_t value) noexcept {
  return static_cast<lock_mode>(value & word::mode);
}

/// For an owner that is alone in the lock. Nobody is between modes: a section checks the mode
/// after it has arrived, and whoever takes the lock alone is right in every mode.
inline void set_mode(lock_word& lock, lock_mode mode, bool measured) noexcept {
  hooks::sets_mode(lock, static_cast<unsigned>(mode));
  rewrite_word(lock, word::mode | word::measured | word::storing,
               static_cast<std::uint64_t>(mode) | (measured ? word::measured : 0));
}

/// For a thread that is outside the lock, and may wait for it. It evicts nobody, but as beside
/// any owner of the word, a section that needs the word meanwhile restarts.
inline void switch_mode(lock_word& lock, std::uint64_t tag, const lock_policy& policy,
                        lock_mode mode, bool measured) noexcept {
  take_alone(lock, tag, policy.with_grace(eternity), {});
  set_mode(lock, mode, measured);
  free_word(lock);
}

}  // namespace detail
}  // namespace txsync
