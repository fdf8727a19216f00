// The check on a place that sections use at the same time with no lock in common.
//
// An access leaves a note in a table. A conflicting access under other locks writes itself into
// that note as a rival. The note's author may have ended long ago, so a rival proves nothing yet.
//
// Invariants:
// - Only a note's author reports its rival, and only if the place has needed the author's locks
//   from the noted access until now. So a place that has passed to another lock is never reported,
//   and an attempt may end in any way without removing its notes.
// - A stored place needs them while a rollback would write to it.
// - A loaded var needs them while the body that loaded it runs in isolation. Loads of other places
//   leave no note: the body may free one, and only a var's constructor tells of the reuse.
// - Nothing is allocated. A note that a newer one displaces costs a check.
#pragma once

#include <txsync/detail/checked/held_locks.hpp>
#include <txsync/detail/section/suspended.hpp>

namespace txsync::detail::checked {

struct TXSYNC_DETAIL_VISIBLE section_count {
  std::uint64_t numbered = 0;
};

/// Tells a section from the thread's earlier ones at the same address.
inline std::uint64_t number_of(frame& section) noexcept {
  std::uint64_t& number = checks_of(section).number;
  if (number == 0) number = ++platform::thread_state<section_count>().numbered;
  return number;
}

/// One run of one section's body.
struct body_run {
  static body_run of(frame& section) noexcept {
    return {section.owner->tag, number_of(section), status_of(section).attempt};
  }
  bool operator==(const body_run&) const = default;

  std::uint64_t tag = 0;
  std::uint64_t number = 0;
  unsigned attempt = 0;
};

/// The locks that a thread holds, or has an open or suspended section in. The addresses are only
/// compared and printed, since the locks may be gone.
class lock_set {
 public:
  static lock_set of(const context& self) noexcept {
    lock_set all;
    all.partial_ = !held().complete();
    const auto add = [&](const lock_word& lock, source_site /*since*/) { all.add(&lock); };
    for_each_lock_of_attempt(self, add);
    held().for_each(self, add);
    for_each_suspended(self, [&](const context& each) { for_each_lock_of_attempt(each, add); });
    return all;
  }

  [[nodiscard]] bool partial() const noexcept { return partial_; }
  [[nodiscard]] std::size_t size() const noexcept { return size_; }

  [[nodiscard]] std::size_t in_common(const lock_set& other) const noexcept {
    std::size_t count = 0;
    for (std::size_t each = 0; each < size_; ++each) count += other.has(locks_[each]) ? 1U : 0U;
    return count;
  }

  void print(const report& to) const noexcept {
    for (std::size_t each = 0; each < size_; ++each) to.address("  under lock", locks_[each]);
  }

 private:
  [[nodiscard]] bool has(const lock_word* lock) const noexcept {
    for (std::size_t each = 0; each < size_; ++each) {
      if (locks_[each] == lock) return true;
    }
    return false;
  }

  void add(const lock_word* lock) noexcept {
    if (partial_ || has(lock)) return;
    partial_ = size_ == most;
    if (!partial_) locks_[size_++] = lock;
  }

  static constexpr std::size_t most = 8;
  const lock_word* locks_[most] = {};
  std::size_t size_ = 0;
  bool partial_ = false;
};

/// One access to a place.
struct place_use {
  void print(const report& to, const char* section) const noexcept {
    to.site(section, section_at.get()).site(stores ? "  stored at" : "  loaded at", where.get());
    locks.print(to);
  }

  lock_set locks;  // empty if there was no access
  kept_site where;
  kept_site section_at;
  bool stores = false;
  bool of_var = false;
};

class TXSYNC_DETAIL_VISIBLE access_notes {
 public:
  /// For an access that the backend has admitted.
  void add(const context& self, const void* place, const place_use& use) noexcept {
    const std::size_t row = row_of(place);
    const list_guard guard(mutexes_[row]);
    note* same_lock = nullptr;
    for (note& each : notes_[row]) {
      if (each.place != place) continue;
      if (each.use.locks.in_common(use.locks) != 0) {
        judge(self, each);
        same_lock = &each;
      } else if (!each.has_rival() && (each.use.stores || (use.stores && use.of_var))) {
        each.rival = use;
        contested_for(each.author.tag).store(place, relaxed);
      }
    }
    if (!use.stores && !use.of_var) return;
    if (same_lock && makes_redundant(self, *same_lock, use)) return;
    note& slot = same_lock ? *same_lock : notes_[row][turns_[row]++ % ways];
    slot = {.place = place,
            .author = body_run::of(use.stores ? *self.outermost : *self.top),
            .undo_mark = self.undo.size(),
            .releases = releases_.load(relaxed),
            .use = use,
            .rival = {}};
  }

  /// Ends the program if the last rival that the thread has had is one of its open attempt.
  void judge_last_rival(const context& self) noexcept {
    const void* place = contested_for(self.tag).load(relaxed);
    if (!place) return;
    for_each_note(place, [&](const note& each) { judge(self, each); });
  }

  void forget(const void* place) noexcept {
    for_each_note(place, [](note& each) { each.place = nullptr; });
  }

  /// For a body that gives up isolation, and so may let a var that it has loaded pass to another
  /// lock.
  void forget_loads() noexcept { releases_.fetch_add(1, relaxed); }

  void after_fork() noexcept {
    for (std::size_t row = 0; row < rows; ++row) {
      if (mutexes_[row].reclaim()) continue;
      for (note& each : notes_[row]) each.place = nullptr;
    }
  }

 private:
  struct note {
    [[nodiscard]] bool has_rival() const noexcept { return rival.locks.size() != 0; }

    const void* place = nullptr;
    body_run author;  // the outermost section for a store, the innermost for a load
    std::size_t undo_mark = 0;
    std::uint64_t releases = 0;
    place_use use;
    place_use rival;
  };

  static constexpr unsigned row_bits = 10;
  static constexpr std::size_t rows = std::size_t{1} << row_bits;
  static constexpr std::size_t ways = 4;

  static std::size_t row_of(const void* place) noexcept {
    return platform::scatter(0, place, row_bits);
  }

  atomic<const void*>& contested_for(std::uint64_t tag) noexcept {
    return contested_[(tag >> word::owner_shift) % rows];
  }

  template <class Visit>
  void for_each_note(const void* place, const Visit& visit) noexcept {
    const std::size_t row = row_of(place);
    const list_guard guard(mutexes_[row]);
    for (note& each : notes_[row]) {
      if (each.place == place) visit(each);
    }
  }

  /// Whether the note is of the open attempt, and its place has needed the locks ever since.
  bool is_in_force(const context& self, const note& noted) const noexcept {
    // An exclusive section may free a place or hand it over at once, as a holder may.
    if (self.outermost->pinned || self.pending.target) return false;
    if (!noted.use.stores) {
      frame* open = self.top;
      while (open && body_run::of(*open) != noted.author) open = open->parent;
      return open != nullptr && noted.releases == releases_.load(relaxed);
    }
    if (body_run::of(*self.outermost) != noted.author) return false;
    for (std::size_t index = noted.undo_mark; index < self.undo.size(); ++index) {
      const undo_entry& stored = self.undo.begin()[index];
      // A place in the attempt's own frames may be another variable's by now.
      if (stored.extent().place == noted.place)
        return !stored.lies_below(self.outermost->stack_boundary);
    }
    return false;
  }

  bool makes_redundant(const context& self, const note& noted,
                       const place_use& use) const noexcept {
    if (use.stores) return noted.use.stores && is_in_force(self, noted);
    // modify() loads between its note and its store, so the undo log does not have the place yet.
    if (noted.use.stores) return noted.author == body_run::of(*self.outermost);
    return is_in_force(self, noted);
  }

  void judge(const context& self, const note& noted) const noexcept {
    if (!noted.has_rival() || !is_in_force(self, noted)) return;
    // The place may be the data of a lock that the thread has unlocked since.
    if (noted.use.locks.in_common(lock_set::of(self)) != noted.use.locks.size()) return;

    const report found("data under two locks: sections with no lock in common use it at once", {});
    found.address(noted.use.of_var ? "var" : "place", noted.place);
    noted.use.print(found, "this thread's section at");
    noted.rival.print(found, "meanwhile, the section at");
    found.end(
        "use each var and container under one lock. To reach it from a section of another lock, "
        "nest a section of its own lock there");
  }

  list_mutex mutexes_[rows];
  std::uint8_t turns_[rows] = {};
  note notes_[rows][ways];
  // By thread, the place of its note that last got a rival. The row's mutex orders the note itself.
  atomic<const void*> contested_[rows] = {};
  atomic<std::uint64_t> releases_{0};
};

inline access_notes& known_accesses() noexcept { return platform::process_state<access_notes>(); }

inline void note_access(const admitted_access& done, source_site where) noexcept {
  if (done.of_empty_type) return;  // it may share its address with other data
  const context& self = this_context();
  const access used = done.extent;
  const bool stores = done.stores;
  // The undo log has an entry for each word of a wide place, which must not revive an old note.
  for (std::size_t offset = 8; stores && offset < used.size; offset += 8) {
    known_accesses().forget(static_cast<const char*>(used.place) + offset);
  }
  const place_use use{lock_set::of(self), kept_site(where), kept_site(self.outermost->where),
                      stores, done.of_var};
  // A lock that the set has no room for may be the common one.
  if (use.locks.partial()) return known_accesses().forget(used.place);
  known_accesses().add(self, used.place, use);
}

}  // namespace txsync::detail::checked
