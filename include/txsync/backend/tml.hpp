// After Spear, Shriraman, Dalessandro and Scott, "Transactional Mutex Locks", TRANSACT 2009.
//
// The lock's word is the single ownership record. A section begins as a reader, and claims the word
// at its first store; from then on it checks nothing and cannot lose. As in the paper, a load costs
// one comparison, the handle holds all that it needs, and begin takes no checkpoint.
//
// By default one thing differs. The paper's writer stores at once, and readers find out afterwards
// that they raced with it. A writer must wait for older readers anyway before anything may be
// deleted, so here it waits before its first store. No load then races with a store, and a reader
// that finishes within the grace period need not restart at all. It therefore compares its own
// slot, where an eviction arrives, and not the lock's word. store_first.hpp has the paper's order.
//
// Progress: of two sections that want to store, one restarts, and then takes the lock from the
// start. An evicted reader does so after `most_losses`.
#pragma once

#include <txsync/backend/interface.hpp>
#include <txsync/backend/store_first.hpp>

namespace txsync {
namespace backend {
/// For read-mostly data. Takes a backoff, an arbitration and an order policy.
template <class... Policies>
struct tml {};
}  // namespace backend

namespace detail {

[[gnu::noinline]] inline void become_tml_writer(context& self, access /*wanted*/,
                                                source_site where) {
  own_predictor().upgraded(self.outermost->lock);
  if (!try_upgrade(self)) restart_as_owner(self, restart_reason::conflict, where);
}

inline constexpr protocol tml_protocol{.before_store = become_tml_writer};

inline constexpr protocol store_first_protocol{
    .arrives_with = slot_state::validates,
    .before_load = [](context& self, access, source_site where) { hold_writers_off(self, where); },
    .before_store = become_tml_writer};

template <const protocol& Mode>
TXSYNC_DETAIL_INLINE inline bool try_begin_tml(frame& section, std::uint64_t seen) noexcept {
  return try_begin_speculating(section, seen, Mode, [](reader_slot&) { return true; });
}

struct tml_barrier : barrier {
  using barrier::barrier;

  TXSYNC_DETAIL_INLINE void before_loads(source_site where,
                                         std::convertible_to<access> auto... each) {
    if (!may_load_plainly()) [[unlikely]] {
      check_loads(section(), where, each...);
    }
  }
};

template <class... Policies>
void check_tml_policies() {
  static_assert(count_of<policy_kind::contention, Policies...> == 0 &&
                    count_of<policy_kind::granularity, Policies...> == 0,
                "txsync: tml takes no contention or granularity policy, since one record covers "
                "all of its data. Remove the policy, or use backend::htm");
  static_assert(count_of<policy_kind::capacity, Policies...> == 0,
                "txsync: tml takes no capacity policy, since it keeps no read set. Remove the "
                "policy, or use backend::htm");
}

template <class... Policies>
struct tml_engine {
  static_assert(instantiated<check_tml_policies<Policies...>>);

  static constexpr lock_policy holding = lock_policy_from<policy_set<Policies...>>();
  static constexpr bool stores_first =
      std::derived_from<typename policy_set<Policies...>::order_type, order::store_first>;
  static constexpr const protocol& own_protocol =
      stores_first ? store_first_protocol : tml_protocol;
  static constexpr protocol_set protocols() noexcept { return {{&own_protocol}}; }
  using always_speculates = void;
  using barrier_type =
      std::conditional_t<stores_first, store_first_barrier<tml_barrier>, tml_barrier>;

  static lock_mode mode(const lock_word& /*lock*/) noexcept { return lock_mode::tml; }

  TXSYNC_DETAIL_INLINE static void begin(frame& section) {
    begin_speculating<try_begin_tml<own_protocol>>(section);
  }
};

template <class... Policies>
struct engine_for<backend::tml<Policies...>> : std::type_identity<tml_engine<Policies...>> {};

}  // namespace detail
}  // namespace txsync
