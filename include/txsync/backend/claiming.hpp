// How an htm section gets the stripes of an access, whatever is in its way. htm.hpp has the inline
// part, for the accesses that meet nothing.
#pragma once

#include <txsync/backend/conflict.hpp>
#include <txsync/backend/storing.hpp>

namespace txsync::detail {

/// With its policies as constants, so that what follows is compiled once for all of them.
struct htm_protocol : protocol {
  judge wins;
  unsigned shift;        // a block has 2 to the power of this many bytes
  std::size_t capacity;  // in stripes
};

/// For a section that speculates by one.
inline const htm_protocol& htm_protocol_of(const context& self) noexcept {
  return static_cast<const htm_protocol&>(*self.mode);
}

/// Calls `visit(own marks, stripe)` for each stripe of `wanted`, until it returns false.
template <class Visit>
TXSYNC_DETAIL_INLINE inline void for_each_stripe(context& self, access wanted, const Visit& visit) {
  mark_table& own = own_table(*self.speculating);
  const unsigned shift = platform::block_shift(htm_protocol_of(self).shift);
  const std::uintptr_t last = (address_of(wanted.place) + wanted.size - 1) >> shift;
  for (std::uintptr_t block = address_of(wanted.place) >> shift; block <= last; ++block) {
    if (!visit(own, stripe_of(block, own.lock))) return;
  }
}

/// False if the section is exclusive afterwards, as it is if the allocator takes a txsync lock.
TXSYNC_DETAIL_INLINE inline bool reserve_claim(context& self, const mark_table& own,
                                               std::size_t stripe, source_site where) {
  if (own.size.load(relaxed) >= htm_protocol_of(self).capacity &&
      own.marks[stripe].load(relaxed) == mark::none) [[unlikely]] {
    restart_as_owner(self, restart_reason::overflow, where);
  }
  reserve(self, self.claims, 1);
  return self.speculating != nullptr;
}

inline conflict begin_conflict(context& self, access wanted, std::size_t stripe, bool to_write,
                               source_site where) noexcept {
  const htm_protocol& mode = htm_protocol_of(self);
  hooks::contested(self, wanted, to_write, stripe, mode.shift, where);
  return {self, wanted.place, stripe, to_write, mode.wins, where};
}

// The next three return false if the section owns the lock instead.

[[gnu::noinline]] inline bool contest_read(context& self, mark_table& own, std::size_t stripe,
                                           access wanted, source_site where) {
  conflict dispute = begin_conflict(self, wanted, stripe, false, where);
  while (dispute.outlast(conflict::kind::writer)) {
    if (try_read_stripe(self, own, stripe)) return true;
  }
  return false;
}

[[gnu::noinline]] inline bool contest_write(context& self, write_claim got, std::size_t stripe,
                                            access wanted, source_site where) {
  mark_table& own = own_table(*self.speculating);
  if (got == write_claim::refused) {
    for (conflict dispute = begin_conflict(self, wanted, stripe, true, where);
         got == write_claim::refused; got = try_write_stripe(self, own, stripe)) {
      if (!dispute.outlast(conflict::kind::writer)) return false;
    }
  }
  const auto is_rival = [&](reader_slot& each) {
    return slot_state::is_in(each.state.load(seq_cst), own.lock);
  };
  return got == write_claim::alone || !find_mark(stripe, mark::read, *self.speculating, is_rival) ||
         begin_conflict(self, wanted, stripe, true, where).outlast(conflict::kind::readers);
}

inline void claim_to_load(context& self, access wanted, source_site where) {
  for_each_stripe(self, wanted, [&](mark_table& own, std::size_t stripe) {
    return own.marks[stripe].load(relaxed) != mark::none ||
           (reserve_claim(self, own, stripe, where) &&
            (try_read_stripe(self, own, stripe) || contest_read(self, own, stripe, wanted, where)));
  });
}

inline void claim_to_store(context& self, access wanted, source_site where) {
  if ((self.speculating->state.load(relaxed) & slot_state::stored) == 0) {
    hooks::asks_to_store(self);
    admit_stores(self, where);
    hooks::resumes(self);
  }
  if (wanted.size == 0) return;
  for_each_stripe(self, wanted, [&](mark_table& own, std::size_t stripe) {
    if (own.marks[stripe].load(relaxed) == mark::written) return true;
    if (!reserve_claim(self, own, stripe, where)) return false;
    const write_claim got = try_write_stripe(self, own, stripe);
    return got == write_claim::alone || contest_write(self, got, stripe, wanted, where);
  });
}

inline void release_read_marks(context& self, access wanted) noexcept {
  for_each_stripe(self, wanted, [](mark_table& own, std::size_t stripe) {
    if (own.marks[stripe].load(relaxed) == mark::read) own.marks[stripe].store(mark::none, release);
    return true;
  });
  self.speculating->notify_watchers();
}

}  // namespace txsync::detail
