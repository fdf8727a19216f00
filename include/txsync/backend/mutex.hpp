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
  static constexpr rules policy = rules_from<policy_set<>>(nullptr);

  static lock_mode mode(const lock_word& /*lock*/) noexcept { return lock_mode::mutex; }

  [[gnu::always_inline]] static void begin(frame& section, source_site where) {
    if (!try_begin_as_owner(section, section.lock->word.load(relaxed))) [[unlikely]] {
      detail::begin(section, where);
    }
  }

  /// It checks only when nested in a section that speculates, or under lock_shared().
  class barrier_type : public barrier {
   public:
    [[gnu::always_inline]] barrier_type(context& self, frame& open) noexcept
        : barrier(self, open, nullptr) {}

    [[gnu::always_inline]] void before_loads(source_site where, std::same_as<access> auto... each) {
      if (!unchecked()) [[unlikely]] {
        (check_load(each, where), ...);
      }
    }
    [[gnu::always_inline]] void before_store(source_site where, access wanted) {
      if (!unchecked()) [[unlikely]] {
        check_store(wanted, where);
      }
    }
  };
};

template <>
struct engine_for<backend::mutex> : std::type_identity<mutex_engine> {};

}  // namespace detail
}  // namespace txsync
