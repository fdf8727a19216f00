// What one thread knows of its own use of locks.
#pragma once

#include <utility>

#include <txsync/detail/lock/word.hpp>
#include <txsync/detail/park/keyed_list.hpp>

namespace txsync::detail {

/// Reasons to leave the fast paths, so that each of those tests one word.
namespace slow_flag {
inline constexpr std::uint32_t unnamed = 1;    // the thread has no tag yet
inline constexpr std::uint32_t delegated = 2;  // its lock calls go to its delegate
inline constexpr std::uint32_t sharing = 4;    // it holds a lock shared
inline constexpr std::uint32_t exiting = 8;    // a shared hold has outlasted clean_up_user()
inline constexpr std::uint32_t no_delegate = 16;
inline constexpr std::uint32_t overflowing = 32;  // it has an overflow slot, and perhaps no other
inline constexpr std::uint32_t first_spare = 64;  // this and the higher ones are the upper layers'
}  // namespace slow_flag

struct hold_kind {
  bool shared;
  bool blocks;  // with no time limit
};

/// Lets an upper layer take over a thread's lock calls for a while.
struct hold_delegate {
  bool (*lock)(lock_word&, const lock_policy&, bool shared, nanos deadline);
  /// Returns whether the lock is to be released.
  bool (*before_unlock)(const lock_word&) noexcept;
};

/// Lists an overflow slot under the address of its lock. See overflow.hpp.
struct overflow_entry {
  std::uintptr_t key = 0;
  reader_slot* slot = nullptr;
  overflow_entry* previous = nullptr;
  overflow_entry* next = nullptr;
  overflow_entry* below[2] = {};
};

struct TXSYNC_DETAIL_VISIBLE lock_user {
  using on_demand = void;

  std::uint32_t slow_flags = slow_flag::unnamed | slow_flag::no_delegate;
  unsigned shared_holds = 0;
  std::uint64_t tag = 0;  // its name in the owner field of a lock word
  reader_slot* first_slot = nullptr;
  void* delegate_state = nullptr;
  const hold_delegate* delegate = nullptr;
  unsigned slot_pins = 0;               // see slot_pin
  std::uint32_t slots_in_vain = 0;      // that its walks have met for nothing
  bool cleans_up = false;               // its slots will be given back when it ends
  keyed_list<overflow_entry> overflow;  // the index of its overflow slots

  // See platform/state.hpp for these three.
  [[nodiscard]] bool is_in_use() const noexcept { return tag != 0; }
  void retire() noexcept { *this = {}; }
  void inherit(lock_user& earlier) noexcept {
    if (earlier.is_in_use()) *this = std::exchange(earlier, {}), cleans_up = false;
  }
};

struct TXSYNC_DETAIL_VISIBLE tag_count {
  using on_demand = void;
  atomic<std::uint64_t> given{0};

  void inherit(tag_count& earlier) noexcept {
    given.store(greater(given.load(relaxed), earlier.given.load(relaxed)), relaxed);
  }
};

inline std::uint64_t new_tag() noexcept {
  const std::uint64_t earlier = platform::process_state<tag_count>().given.fetch_add(1, relaxed);
  return (earlier % (word::owner >> word::owner_shift) + 1) << word::owner_shift;
}

[[gnu::always_inline]] inline lock_user& this_user() noexcept {
  return platform::thread_state<lock_user>();
}

inline bool is_delegated() noexcept { return (this_user().slow_flags & slow_flag::delegated) != 0; }

/// The thread's own, with a tag. It allocates nothing, so that even an allocator may use a lock.
inline lock_user& named_user() noexcept {
  lock_user& user = this_user();
  if (user.tag == 0) [[unlikely]] {
    user.tag = new_tag();
    user.slow_flags &= ~slow_flag::unnamed;
  }
  return user;
}

/// Calls `give_up(slot)` for each of the user's slots that is empty, having unlinked it.
template <class GiveUp>
void shed_empty_slots(lock_user& user, const GiveUp& give_up) noexcept {
  for (reader_slot** link = &user.first_slot; *link;) {
    if ((*link)->taken()) {
      link = &(*link)->sibling;
    } else {
      give_up(*std::exchange(*link, (*link)->sibling));
    }
  }
}

/// At thread exit. A later destructor may still unlock a slot, or take another.
[[gnu::cold]] inline void clean_up_user(void* /*user*/) noexcept {
  lock_user& user = this_user();
  user.cleans_up = false;
  shed_empty_slots(user, [](reader_slot& each) { reader_slots().give_back(each); });
  if (user.first_slot) user.slow_flags |= slow_flag::exiting;
}

inline void expect_clean_up(lock_user& user) noexcept {
  if (!std::exchange(user.cleans_up, true)) platform::at_thread_exit<clean_up_user>(&user);
}

/// One of the thread's slots that is not taken. Throws if memory runs out.
inline reader_slot& empty_slot() {
  lock_user& user = this_user();
  for (reader_slot* each = user.first_slot; each; each = each->sibling) {
    if (!each->taken()) return *each;
  }
  expect_clean_up(user);
  reader_slot& fresh = reader_slots().borrow();
  reader_slot** link = &user.first_slot;  // only now, since the allocator may have taken one
  while (*link) link = &(*link)->sibling;
  return *(*link = &fresh);
}

/// A task that gives up its thread may lose its empty slots, unless one of these lives.
class slot_pin {
 public:
  slot_pin() noexcept { ++this_user().slot_pins; }
  slot_pin(const slot_pin&) = delete;
  slot_pin& operator=(const slot_pin&) = delete;
  ~slot_pin() { --this_user().slot_pins; }
};

/// The slot in which a thread holds `lock` shared, or null, given that thread's list and index.
[[gnu::noinline]] inline reader_slot* shared_slot(const lock_word& lock, reader_slot* first,
                                                  keyed_list<overflow_entry> overflow) noexcept {
  const std::uint64_t wanted = slot_state::in(&lock) | slot_state::shared;
  if (const overflow_entry* entry = overflow.oldest(address_of(&lock)))
    return entry->slot->taken() ? entry->slot : nullptr;
  while (first && first->state.load(relaxed) != wanted) first = first->sibling;
  return first;
}

inline reader_slot* shared_slot(const lock_word& lock) noexcept {
  const lock_user& user = this_user();
  return shared_slot(lock, user.first_slot, user.overflow);
}

}  // namespace txsync::detail
