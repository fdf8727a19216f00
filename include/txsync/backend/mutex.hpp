// Every section takes the lock alone. It still logs its stores, so it still rolls back.
// Progress: that of the lock's queue.
#pragma once

#include <txsync/backend/interface.hpp>

namespace txsync {
namespace backend {
/// For tiny sections that always collide.
struct mutex {};
}  // namespace backend

namespace detail {

struct mutex_engine {
  static constexpr lock_policy holding = lock_policy_from<policy_set<>>();
  static constexpr protocol_set protocols() noexcept { return {}; }

  /// It checks only when nested in a section that speculates, or under lock_shared().
  using barrier_type = barrier;

  static lock_mode mode(const lock_word& /*lock*/) noexcept { return lock_mode::mutex; }

  TXSYNC_DETAIL_INLINE static void begin(frame& section) {
    const std::uint64_t seen = section.lock->word.load(relaxed);
    if (word::held(seen) || !try_begin_as_owner(section, seen)) [[unlikely]] {
      begin_slowly(section);
    }
  }
};

template <>
struct engine_for<backend::mutex> : std::type_identity<mutex_engine> {};

}  // namespace detail
}  // namespace txsync
