// MetaTM in software. After Rossbach et al., "TxLinux", SOSP 2007, and Ramadan et al.,
// "MetaTM/TxLinux", ISCA 2007: stores in place with an undo log, and eager conflict detection.
// stripes.hpp has the protocol's invariants, claiming.hpp its slow paths, and conflict.hpp says who
// wins.
//
// Progress: sections that touch different stripes write no common cache line. One that keeps
// losing takes the lock for itself after `most_losses`.
#pragma once

#include <txsync/backend/claiming.hpp>
#include <txsync/backend/interface.hpp>

namespace txsync {
namespace backend {
/// For writers that mostly touch different data. Takes every kind of policy but an order.
template <class... Policies>
struct htm {};
}  // namespace backend

namespace detail {

/// Lets an access pass inline if it lies in one block and meets nobody.
template <unsigned Shift, std::size_t Capacity>
class htm_barrier : public barrier {
  static constexpr bool is_usual = Shift == 6 && Capacity == unlimited_capacity::lines;

 public:
  /// Bits that no occupied slot has. The usual protocols differ only once they meet a conflict.
  static constexpr std::uint64_t tag = is_usual ? slot_state::idle : slot_state::unlisted;
  using out_of_line = void;

  TXSYNC_DETAIL_INLINE explicit htm_barrier(frame& open) noexcept : barrier(open) {
    if (unchecked() || !fits(*open.owner)) return;
    calm_ = open.checks.calm ^ tag;
    own_ = static_cast<mark_table*>(open.checks.attachment);
  }

  TXSYNC_DETAIL_INLINE void before_loads(source_site where,
                                         std::convertible_to<access> auto... each) {
    if (!unchecked() && !try_loads(each...)) [[unlikely]] {
      load_slowly(section(), where, each...);
    }
  }

  TXSYNC_DETAIL_INLINE void before_store(source_site where, access wanted) {
    if (unchecked()) return;
    if (!are_in_one_block(wanted) || !may_store()) [[unlikely]] {
      return resume(check_store(section(), wanted, where));
    }
    const std::size_t stripe = stripe_at(wanted);
    if (own_->marks[stripe].load(relaxed) == mark::written) return;
    if (!has_room()) [[unlikely]] {
      return resume(check_store(section(), wanted, where));
    }
    const write_claim got = try_write_stripe(owner(), *own_, stripe);
    if (got != write_claim::alone) [[unlikely]] {
      resume(!contest_write(owner(), got, stripe, wanted, where));
    }
  }

  /// before_loads() as one call.
  template <std::size_t... Sizes>
  [[gnu::noinline]] static void call_before_loads(frame& open, source_site where,
                                                  sized<Sizes>... each) {
    htm_barrier(open).before_loads(where, each...);
  }

 private:
  /// A handle may be nested in an attempt that speculates with other policies.
  TXSYNC_DETAIL_INLINE static bool fits(const context& self) noexcept {
    return is_usual ||
           (self.speculating && self.mode->tag == tag && htm_protocol_of(self).shift == Shift &&
            htm_protocol_of(self).capacity == Capacity);
  }

  /// May say no for a small place that is misaligned.
  TXSYNC_DETAIL_INLINE static bool are_in_one_block(access first,
                                                    std::same_as<access> auto... rest) noexcept {
    const unsigned shift = platform::block_shift(Shift);
    const auto fits_in = [&](access each) __attribute__((always_inline)) {
      const std::uintptr_t start = address_of(each.place);
      if (each.size == 0) return false;
      const bool aligns = (each.size & (each.size - 1)) == 0 && each.size <= 8 && shift >= 3;
      return (start ^ address_of(first.place)) >> shift == 0 &&
             (aligns ? start & (each.size - 1) : (start ^ (start + each.size - 1)) >> shift) == 0;
    };
    return (fits_in(first) && ... && fits_in(rest));
  }

  [[nodiscard]] TXSYNC_DETAIL_INLINE std::size_t stripe_at(access wanted) const noexcept {
    return stripe_of(address_of(wanted.place) >> platform::block_shift(Shift), own_->lock);
  }

  [[nodiscard]] TXSYNC_DETAIL_INLINE bool has_room() const noexcept {
    return owner().claims.has_room(1) &&
           (Capacity == unlimited_capacity::lines || own_->size.load(relaxed) < Capacity);
  }

  TXSYNC_DETAIL_INLINE bool may_store() noexcept {
    const std::uint64_t seen = signal();
    return seen == (calm_ | slot_state::stored) || (seen == calm_ && try_first_store(owner()));
  }

  /// If it fails, load_slowly() wakes whoever has waited for the passing mark.
  TXSYNC_DETAIL_INLINE bool try_loads(access first, auto... rest) noexcept {
    if ((signal() & ~slot_state::stored) != calm_ || !are_in_one_block(first, access(rest)...))
        [[unlikely]] {
      return false;
    }
    mark_table& own = *own_;
    const std::size_t stripe = stripe_at(first);
    if (own.marks[stripe].load(relaxed) != mark::none) return true;
    if (!has_room()) [[unlikely]] {
      return false;
    }
    if (mark_as_read(own, stripe) != 0) [[unlikely]] {
      own.marks[stripe].store(mark::none, release);
      return false;
    }
    note_new_claim(owner(), own, stripe, mark::read);
    return true;
  }

  /// Several places may lie in several blocks, and yet meet nobody.
  template <std::size_t... Sizes>
  [[gnu::noinline]] static void load_slowly(frame& open, source_site where, sized<Sizes>... each) {
    if constexpr (sizeof...(each) > 1) {
      htm_barrier checks(open);
      (checks.before_loads(where, each), ...);
    } else {
      if (reader_slot* own = open.owner->speculating) own->notify_watchers();
      (check_load(open, each, where), ...);
    }
  }

  std::uint64_t calm_ = ~std::uint64_t{0};  // the slot's state, if the protocol is this one
  mark_table* own_ = nullptr;
};

template <class Contention, unsigned Shift, std::size_t Capacity>
class htm_machine {
  /// Tells rivals what the contention policy needs to know of the attempt that is about to begin.
  TXSYNC_DETAIL_INLINE static nanos describe_attempt(const frame& section, reader_slot& own,
                                                     nanos birth,
                                                     std::uint64_t earlier_work) noexcept {
    if (birth == eternity && !ages_lazily<Contention>) birth = platform::now();
    mark_table& table = own_table(own);
    table.lock = section.lock;
    table.birth.store(birth, relaxed);
    table.earlier_work.store(earlier_work, relaxed);
    own.set_priority(ignores_priority<Contention> ? 0 : current_priority());
    return birth;
  }

  static bool wins(const contention::contender& asker,
                   const contention::contender& holder) noexcept {
    return Contention::wins(asker, holder);
  }

  static void prepare(frame& section, reader_slot& own) {
    enrol_stripes<htm_machine>();
    if (!marks_of(own, relaxed)) {
      auto* table = platform::make_immortal<mark_table>();
      table->obstacles = stripe_entry::written | stripe_entry::absence_of(own);
      // Sequentially consistent, so that a writer that misses the table is seen by its reader.
      own.attachment.store(table, seq_cst);
    }
    history& past = section.past();
    past.birth = describe_attempt(section, own, past.birth, past.earlier_work);
  }

 public:
  struct barrier_type : htm_barrier<Shift, Capacity> {
    static_assert(instantiated<enrol_stripes<htm_machine>>);
    using htm_barrier<Shift, Capacity>::htm_barrier;
  };

  static constexpr htm_protocol mode{{.tag = barrier_type::tag,
                                      .prepare = prepare,
                                      .before_load = claim_to_load,
                                      .before_store = claim_to_store,
                                      .answer_doom = answer_doom,
                                      .release_claims = release_stripes,
                                      .release_early = release_read_marks,
                                      .mark_in = mark_in},
                                     wins,
                                     Shift,
                                     Capacity};

  TXSYNC_DETAIL_INLINE static bool try_begin(frame& section, std::uint64_t seen) noexcept {
    return try_begin_speculating(section, seen, mode, [&](reader_slot& own) {
      if (!marks_of(own, relaxed)) return false;
      if (const nanos birth = describe_attempt(section, own, eternity, 0); birth != eternity) {
        section.past().birth = birth;
      }
      return true;
    });
  }
};

template <class... Policies>
void check_htm_policies() {
  static_assert(count_of<policy_kind::order, Policies...> == 0,
                "txsync: only tml takes an order policy. Remove the policy, or use backend::tml");
}

template <class Policies>
using htm_machine_for =
    htm_machine<typename Policies::contention_type, Policies::granularity_type::shift,
                Policies::capacity_type::lines>;

template <class... Policies>
struct htm_engine {
  static_assert(instantiated<check_htm_policies<Policies...>>);

  using machine = htm_machine_for<policy_set<Policies...>>;
  using always_speculates = void;
  using barrier_type = typename machine::barrier_type;
  static constexpr lock_policy holding = lock_policy_from<policy_set<Policies...>>(1);
  static constexpr protocol_set protocols() noexcept { return {{&machine::mode}}; }

  static lock_mode mode(const lock_word& /*lock*/) noexcept { return lock_mode::htm; }

  TXSYNC_DETAIL_INLINE static void begin(frame& section) {
    begin_speculating<machine::try_begin>(section);
  }
};

template <class... Policies>
struct engine_for<backend::htm<Policies...>> : std::type_identity<htm_engine<Policies...>> {};

}  // namespace detail
}  // namespace txsync
