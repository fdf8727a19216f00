// Settles a conflict over a stripe, at the access that causes it.
//
// The contention policy compares the asker with everybody in its way. If it beats them all, it
// dooms them and waits for their rollback; otherwise it restarts. Either way it first waits for
// about as long as a restart takes, since most rivals finish sooner. But a loser whose winner is
// itself waiting, probably for it, restarts at once. The policy affects only who
// restarts, never who may touch what, so a bad one is slow and no more.
#pragma once

#include <txsync/backend/losing.hpp>
#include <txsync/detail/section/upgrade.hpp>
#include <txsync/policy/contention.hpp>

namespace txsync::detail {

using judge = bool (*)(const contention::contender&, const contention::contender&) noexcept;

class conflict {
 public:
  /// Who is in the way.
  enum class kind { writer, readers };

  conflict(context& self, const void* place, std::size_t stripe, bool to_write, judge wins,
           source_site where) noexcept
      : self_(self),
        own_(*self.speculating),
        lock_(*self.outermost->lock),
        place_(place),
        stripe_(stripe),
        to_write_(to_write),
        wins_(wins),
        where_(where) {
    own_predictor().collided(&lock_, stripe, own_table(own_).size.load(relaxed));
  }

  /// Returns true when nobody is in the way, and false if the section has become the lock's owner
  /// instead. May restart it. Its time limits run on from one call to the next.
  [[gnu::noinline]] bool outlast(kind blockers) {
    own_table(own_).birth.store(birth_of(*self_.outermost), relaxed);
    self_.attempt.defers_abort_requests = false;
    for_each_suspended(self_, [&](context& each) {
      if (find_rival(blockers, [&](reader_slot& rival) { return &rival == each.speculating; })) {
        abort_in_place(each, place_);
      }
    });
    unsigned misses = 0;
    for (nanos time = platform::now();; time = platform::spin_until(0)) {
      hooks::stalled_until(self_, time);
      heed_abort_request(self_, where_);
      reader_slot* rival = find_rival(blockers, [](reader_slot&) { return true; });
      if (!rival && (blockers == kind::readers || !is_written())) return true;
      if (!rival) {
        // A section of another lock has the stripe by chance, or its writer was preempted between
        // the entry and its mark. Neither can be doomed or slept on.
        if (++misses < most_misses || time - start_ < stall_time) continue;
        upgrade_or_restart(self_, restart_reason::conflict, where_);
        return false;
      }
      misses = 0;
      const nanos waited = time - start_;
      own_table(own_).last_stall.store(time, relaxed);
      if (reader_slot* winner =
              find_rival(blockers, [&](reader_slot& each) { return !beats(each, blockers); })) {
        const bool winner_waits = time - marks_of(*winner)->last_stall.load(relaxed) < one_turn;
        if (waited >= stall_time || winner_waits) lose_to(*winner);
      } else if (waited >= stall_time) {
        doom_all(blockers);
        if (waited < spin_limit) continue;
        // Newcomers may take the stripe each time it is free; they cannot pass the lock's owner.
        if (++sleeps_ > most_sleeps && try_upgrade(self_)) return false;
        sleep_on(*rival, blockers);
      }
    }
  }

 private:
  static constexpr nanos stall_time = 5'000;
  static constexpr nanos one_turn = 400;  // of the loop above, at most
  static constexpr unsigned most_sleeps = 8;
  static constexpr unsigned most_misses = 32;  // in a row; a rival between two sections causes one

  template <class Visit>
  reader_slot* find_rival(kind blockers, const Visit& visit) const noexcept {
    const std::uint8_t least = blockers == kind::readers ? mark::read : mark::written;
    return find_mark(stripe_, least, own_, [&](reader_slot& each) {
      // The load also acquires the accesses of a section that has left.
      return slot_state::is_in(each.state.load(seq_cst), &lock_) && visit(each);
    });
  }

  [[nodiscard]] bool is_written() const noexcept {
    return (entry_of(stripe_).load(seq_cst) & stripe_entry::written) != 0;
  }

  [[nodiscard]] bool beats(const reader_slot& rival, kind blockers) const noexcept {
    const std::int64_t own_priority = own_.priority.load(relaxed);
    const std::int64_t rival_priority = rival.priority.load(relaxed);
    if (own_priority != rival_priority &&
        greater(own_priority, rival_priority) == mark_table::always_wins) {
      return own_priority > rival_priority;
    }
    const nanos own_birth = own_table(own_).birth.load(relaxed);
    const nanos rival_birth = marks_of(rival)->birth.load(relaxed);
    const bool older =
        own_birth != rival_birth ? own_birth < rival_birth : own_.number < rival.number;
    const auto describe = [](const reader_slot& side, bool is_older, bool writes) {
      return contention::contender{marks_of(side)->size.load(relaxed),
                                   marks_of(side)->earlier_work.load(relaxed), is_older ? 0U : 1U,
                                   static_cast<int>(side.priority.load(relaxed)), writes};
    };
    return wins_(describe(own_, older, to_write_),
                 describe(rival, !older, blockers == kind::writer));
  }

  /// Judges each rival again, since it may be in another section by now.
  void doom_all(kind blockers) const noexcept {
    find_rival(blockers, [&](reader_slot& each) {
      if ((each.state.load(relaxed) & slot_state::doomed) != 0) return false;
      const list_guard guard(each.verdict);
      if (beats(each, blockers)) {
        marks_of(each)->wanted.store(demand_for(stripe_, to_write_), relaxed);
        marks_of(each)->wanted_place.store(place_, relaxed);
        each.request_abort(&lock_, slot_state::doomed);
      }
      return false;
    });
  }

  [[noreturn]] void lose_to(reader_slot& winner) const {
    restart(self_, {.target = self_.top,
                    .reason = restart_reason::conflict,
                    .where = where_,
                    .place = place_,
                    .winner = {&winner, stripe_, wait_for_winner}});
  }

  void sleep_on(reader_slot& rival, kind blockers) const {
    bool timed_out = false;
    {
      const revocable_wait wait(self_, lock_);
      waiter(rival.watchers, &rival, wait.limit()).sleep_unless([&] {
        return (rival.state.load(relaxed) & slot_state::doomed) == 0 ||
               !find_rival(blockers, [&](reader_slot& each) { return &each == &rival; });
      });
      timed_out = platform::now() >= wait.limit().deadline;
    }
    if (timed_out) abort_self(self_, nullptr, where_);
  }

  context& self_;
  reader_slot& own_;
  lock_word& lock_;
  const void* place_;
  std::size_t stripe_;
  bool to_write_;
  judge wins_;
  source_site where_;
  nanos start_ = platform::now();
  unsigned sleeps_ = 0;
};

}  // namespace txsync::detail
