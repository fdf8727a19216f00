// MetaTM in software. After Rossbach et al., "TxLinux", SOSP 2007, and Ramadan et al.,
// "MetaTM/TxLinux", ISCA 2007: stores in place with an undo log, and eager conflict detection.
// stripes.hpp has the protocol's invariants, and conflict.hpp says who wins.
//
// Progress: sections that touch different stripes write no common cache line. One that keeps
// losing takes the lock for itself after `most_losses`.
#pragma once

#include <txsync/backend/conflict.hpp>
#include <txsync/backend/interface.hpp>
#include <txsync/backend/storing.hpp>

namespace txsync {
namespace backend {
/// For writers that mostly touch different data. Takes every kind of policy.
template <class... Policies>
struct htm {};
}  // namespace backend

namespace detail {

[[gnu::always_inline]] inline bool try_read_stripe(context& self, atomic<std::uint8_t>& own_mark,
                                                   std::size_t stripe) noexcept {
  own_mark.exchange(mark::read, seq_cst);
  if (writer_of(stripe).load(seq_cst) != 0) [[unlikely]] {
    own_mark.store(mark::none, release);
    self.speculating->notify_watchers();
    return false;
  }
  note_claim(self, stripe, mark::none, mark::read);
  return true;
}

[[gnu::always_inline]] inline bool try_write_stripe(context& self, atomic<std::uint8_t>& own_mark,
                                                    std::size_t stripe) noexcept {
  std::uint16_t nobody = 0;
  if (!writer_of(stripe).compare_exchange_strong(nobody, writer_name(*self.speculating), seq_cst)) {
    return false;
  }
  note_claim(self, stripe, own_mark.load(relaxed), mark::written);
  own_mark.store(mark::written, relaxed);
  return true;
}

/// Claims a stripe that somebody else writes. False if the section owns the lock instead.
[[gnu::noinline]] inline bool contest_stripe(context& self, const void* place, std::size_t stripe,
                                             bool to_write, judge wins, source_site where) {
  atomic<std::uint8_t>& own_mark = own_table(*self.speculating).marks[stripe];
  for (conflict dispute(self, place, stripe, to_write, wins, where);
       dispute.outlast(conflict::kind::writer);) {
    if (to_write ? try_write_stripe(self, own_mark, stripe)
                 : try_read_stripe(self, own_mark, stripe)) {
      return true;
    }
  }
  return false;
}

/// Likewise, for a stripe that it writes and others have read.
[[gnu::noinline]] inline bool outlast_readers(context& self, const void* place, std::size_t stripe,
                                              judge wins, source_site where) {
  return conflict(self, place, stripe, true, wins, where).outlast(conflict::kind::readers);
}

template <class Contention, unsigned Shift, std::size_t Capacity>
class htm_machine {
  /// Tells rivals what the contention policy needs to know of the attempt that is about to begin.
  [[gnu::always_inline]] static nanos describe_attempt(reader_slot& own, nanos birth,
                                                       std::uint64_t earlier_work) noexcept {
    if (birth == eternity && !ages_lazily<Contention>) birth = platform::now();
    own_table(own).birth.store(birth, relaxed);
    own_table(own).earlier_work.store(earlier_work, relaxed);
    own.set_priority(ignores_priority<Contention> ? 0 : current_priority());
    return birth;
  }

  static bool is_full(const context& self) noexcept {
    return Capacity != unlimited_capacity::lines &&
           own_table(*self.speculating).size.load(relaxed) >= Capacity;
  }

  /// False if the section is exclusive afterwards, as it is if the allocator takes a txsync lock.
  [[gnu::always_inline]] static bool reserve_claim(context& self, std::uint8_t old_mark,
                                                   source_site where) {
    if (old_mark == mark::none && is_full(self)) {
      restart_as_owner(self, restart_reason::overflow, where);
    }
    reserve(self, self.claims, 1);
    return self.speculating != nullptr;
  }

  static bool wins(const contention::contender& asker,
                   const contention::contender& holder) noexcept {
    return Contention::wins(asker, holder);
  }

  /// Calls `visit(stripe, own mark)` for each stripe of `wanted`, until it returns false.
  template <class Visit>
  [[gnu::always_inline]] static void for_each_stripe(context& self, access wanted,
                                                     const Visit& visit) {
    atomic<std::uint8_t>* marks = own_table(*self.speculating).marks;
    const lock_word* lock = self.outermost->lock;
    const unsigned shift = platform::block_shift(Shift);
    const std::uintptr_t last = (address_of(wanted.place) + wanted.size - 1) >> shift;
    for (std::uintptr_t block = address_of(wanted.place) >> shift; block <= last; ++block) {
      const std::size_t stripe = stripe_of(block, lock);
      if (!visit(stripe, marks[stripe])) return;
    }
  }

  static void prepare(frame& section, reader_slot& own) {
    enrol_stripes<htm_machine>();
    // Sequentially consistent, so that a writer that misses the table has been seen by its reader.
    if (!marks_of(own, relaxed))
      own.attachment.store(platform::make_immortal<mark_table>(), seq_cst);
    history& past = section.past();
    past.birth = describe_attempt(own, past.birth, past.earlier_work);
  }

  static void before_load(context& self, access wanted, source_site where) {
    for_each_stripe(self, wanted, [&](std::size_t stripe, atomic<std::uint8_t>& own_mark) {
      if (own_mark.load(relaxed) != mark::none) return true;
      if (!reserve_claim(self, mark::none, where)) return false;
      return try_read_stripe(self, own_mark, stripe) ||
             (hooks::contested(self, wanted, false, stripe, Shift, where),
              contest_stripe(self, wanted.place, stripe, false, wins, where));
    });
  }

  static void before_store(context& self, access wanted, source_site where) {
    reader_slot& own = *self.speculating;
    if ((own.state.load(relaxed) & slot_state::stored) == 0) {
      hooks::asks_to_store(self);
      admit_stores(self, where);
      hooks::resumes(self);
    }
    if (wanted.size == 0) return;
    for_each_stripe(self, wanted, [&](std::size_t stripe, atomic<std::uint8_t>& own_mark) {
      return own_mark.load(relaxed) == mark::written ||
             write_stripe(self, own_mark, stripe, wanted, where);
    });
  }

  /// For a section with the right to store. False if it owns the lock afterwards.
  [[gnu::noinline]] static bool write_stripe(context& self, atomic<std::uint8_t>& own_mark,
                                             std::size_t stripe, access wanted, source_site where) {
    if (!reserve_claim(self, own_mark.load(relaxed), where)) return false;
    if (!try_write_stripe(self, own_mark, stripe)) [[unlikely]] {
      hooks::contested(self, wanted, true, stripe, Shift, where);
      if (!contest_stripe(self, wanted.place, stripe, true, wins, where)) return false;
    }
    if (!has_reader(*self.outermost->lock, *self.speculating, stripe)) [[likely]] {
      return true;
    }
    hooks::contested(self, wanted, true, stripe, Shift, where);
    return outlast_readers(self, wanted.place, stripe, wins, where);
  }

  static void release_early(context& self, access wanted) noexcept {
    for_each_stripe(self, wanted, [](std::size_t /*stripe*/, atomic<std::uint8_t>& own_mark) {
      if (own_mark.load(relaxed) == mark::read) own_mark.store(mark::none, release);
      return true;
    });
    self.speculating->notify_watchers();
  }

  /// The barrier for a stripe that is new to a calm section. False if there is more to do.
  [[gnu::noinline]] static bool try_read_new_stripe(context& self, atomic<std::uint8_t>& own_mark,
                                                    std::size_t stripe) noexcept {
    return self.claims.has_room(1) && !is_full(self) && try_read_stripe(self, own_mark, stripe);
  }

 public:
  static constexpr protocol mode{.checks = checking::claims,
                                 .prepare = prepare,
                                 .before_load = before_load,
                                 .before_store = before_store,
                                 .answer_doom = answer_doom,
                                 .release_claims = release_stripes,
                                 .release_early = release_early,
                                 .mark_in = mark_in};

  [[gnu::always_inline]] static bool try_begin(frame& section, std::uint64_t seen) noexcept {
    return try_begin_speculating(section, seen, mode, [&](reader_slot& own) {
      if (!marks_of(own, relaxed)) return false;
      if (const nanos birth = describe_attempt(own, eternity, 0); birth != eternity) {
        section.past().birth = birth;
      }
      return true;
    });
  }

  class barrier_type : public barrier<checking::claims> {
    static_assert(instantiated<enrol_stripes<htm_machine>>);

   public:
    [[gnu::always_inline]] explicit barrier_type(frame& open) noexcept : barrier(open, &mode) {
      if (const context& self = owner(); self.speculating && self.mode == &mode) {
        marks_ = own_table(*self.speculating).marks;
        lock_ = self.outermost->lock;
      }
    }

    [[gnu::always_inline]] void before_loads(source_site where,
                                             std::convertible_to<access> auto... each) {
      if (unchecked() || (calm(slot_state::stored) && ... && try_load(each))) [[likely]] {
        return;
      }
      check_loads(section(), where, each...);
    }

    [[gnu::always_inline]] void before_store(source_site where, access wanted) {
      if (unchecked()) return;
      if (!calm_with(slot_state::stored) || !is_in_one_block(wanted)) {
        return check_store(wanted, where);
      }
      const std::size_t stripe = stripe_at(wanted);
      if (marks_[stripe].load(relaxed) != mark::written) {
        resume(!write_stripe(owner(), marks_[stripe], stripe, wanted, where));
      }
    }

   private:
    [[gnu::always_inline]] static bool is_in_one_block(access wanted) noexcept {
      const std::uintptr_t first = address_of(wanted.place);
      return wanted.size != 0 &&
             (first ^ (first + wanted.size - 1)) >> platform::block_shift(Shift) == 0;
    }

    [[nodiscard, gnu::always_inline]] std::size_t stripe_at(access wanted) const noexcept {
      return stripe_of(address_of(wanted.place) >> platform::block_shift(Shift), lock_);
    }

    [[gnu::always_inline]] bool try_load(access wanted) noexcept {
      if (!is_in_one_block(wanted)) return false;
      const std::size_t stripe = stripe_at(wanted);
      return marks_[stripe].load(relaxed) != mark::none ||
             try_read_new_stripe(owner(), marks_[stripe], stripe);
    }

    atomic<std::uint8_t>* marks_ = nullptr;  // both are set whenever the barrier is calm
    const lock_word* lock_ = nullptr;
  };
};

template <class Policies>
using htm_machine_for =
    htm_machine<typename Policies::contention_type, Policies::granularity_type::shift,
                Policies::capacity_type::lines>;

template <class... Policies>
struct htm_engine {
  using machine = htm_machine_for<policy_set<Policies...>>;
  using always_speculates = void;
  using barrier_type = typename machine::barrier_type;
  static constexpr lock_policy holding = lock_policy_from<policy_set<Policies...>>(1);
  static constexpr protocol_set protocols() noexcept { return {{&machine::mode}}; }

  static lock_mode mode(const lock_word& /*lock*/) noexcept { return lock_mode::htm; }

  [[gnu::always_inline]] static void begin(frame& section) {
    begin_speculating<machine::try_begin>(section);
  }
};

template <class... Policies>
struct engine_for<backend::htm<Policies...>> : std::type_identity<htm_engine<Policies...>> {};

}  // namespace detail
}  // namespace txsync
