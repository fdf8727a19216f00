// What one thread has counted. Only that thread writes its book, so counting needs no atomic
// read-modify-write, and a report may read it at any time.
//
// A book has a fixed size and is never freed: when its thread exits, the next one carries it on.
// It comes zeroed from calloc, so pages that are never used cost nothing, and no operator new runs.
#pragma once

#include <cstdlib>

#include <txsync/detail/profile/registry.hpp>
#include <txsync/detail/section/context.hpp>

namespace txsync::detail::profile {

/// The counts of a record. Times are in nanoseconds.
namespace stat {
enum index : unsigned char {
  commits,  // or acquisitions; one count for each lock_mode that an attempt can begin in
  exceptions = commits + mode_count,
  failed_tries,
  restarts,  // one count for each restart_reason
  conflicts = restarts + static_cast<unsigned>(restart_reason::exception),
  waits,
  timed_waits,
  waiting,
  asleep,
  losses,  // attempts whose work was thrown away
  timed_losses,
  wasted,
  // Sums over samples, each of which is weighted by the calls that it stands for.
  time_weight,
  time_sum,
  size_weight,
  read_sum,
  written_sum,
  // From here on, maxima.
  most_read,
  most_written,
  most_inside,
  count
};
}  // namespace stat

enum class way_in : unsigned char { section, exclusive_holder, shared_holder };

/// One thread's use of one lock from one source line. Holders have no line.
struct site_record {
  // Set before the record is published.
  lock_record* lock;
  const char* file_key;
  kept_site site;
  way_in way;

  // The thread's own.
  bool sample_times;  // samples take turns, since noting accesses would inflate the time
  std::uint32_t until_sample;
  std::uint32_t stride;  // what that count started from
  std::uint32_t mean_stride;
  std::uint32_t samples;

  tally stats[stat::count];
};

/// A call of a section, from its entry to its end.
struct open_call {
  const frame* section;  // null if the slot is free
  site_record* record;
  nanos start;       // of the attempt; 0 unless it is timed
  nanos wait_start;  // 0 unless it is waiting
  nanos paused;      // how much of the attempt was waiting
  nanos stall_mark;
  std::uint32_t weight;  // 0 unless it is a sample
  std::uint32_t first_access;
  unsigned char mode;
  bool timed, traced;
  bool began_trace;
  bool found_held, sleeps;
};

struct traced_access {
  atomic<std::uintptr_t> place;
  atomic<const char*> file;
  atomic<std::uint32_t> line;
  atomic<std::uint32_t> size;
  atomic<bool> stores;
};

/// The accesses of the thread's latest outermost attempt, if it is traced. Rivals read it.
struct access_trace {
  static constexpr std::uint32_t longest = 4096;

  atomic<std::uint32_t> epoch;  // changes whenever the entries start afresh
  atomic<std::uint32_t> size;
  atomic<const reader_slot*> from;
  traced_access entries[longest];
};

struct touch {
  std::uintptr_t place = 0;
  std::size_t size = 0;
  bool stores = false;
  kept_site site;
};

/// Conflicts of one kind, and the two accesses of the latest.
struct sharing {
  std::uint64_t count = 0;
  touch sides[2];
};

/// The conflicts over one block of memory.
struct hot_block {
  const lock_record* lock = nullptr;
  std::uintptr_t address = 0;
  std::size_t size = 0;
  std::uint64_t conflicts = 0;
  touch latest;
  sharing same_bytes, other_bytes;
};

enum class moment : unsigned char { commit, restart, exception, wait, sleep, hold, conflict, mode };

struct timeline_event {
  nanos start, length;
  const lock_record* lock;
  const site_record* record;  // null for a change of mode
  std::uint32_t task;         // the thread or fiber
  moment kind;
  unsigned char detail;  // a restart_reason or a lock_mode
};

struct book {
  static constexpr unsigned call_bits = 12, shortcut_bits = 11, index_bits = 13, block_bits = 9;
  static constexpr std::uint32_t most_records = 4096, most_events = 16384;

  /// Spares a call the search for its lock and its record.
  struct shortcut {
    const lock_word* lock;
    const char* file;
    std::uint32_t line;
    way_in way;
    site_record* record;
    const atomic<std::uintptr_t>* address;  // in the record of the lock
  };

  book* next;        // of all books; set before it is published
  book* next_spare;  // under the registry's mutex
  std::uint64_t random;
  atomic<std::uint32_t> calls_to_trace;  // rivals raise it too; a lost update does no harm
  std::uint32_t calls_to_time;
  atomic<std::uint32_t> records_used, events_used;  // each publishes the entries below it
  tally dropped_calls, dropped_events, dropped_conflicts, cut_traces;

  // The one hold that is being timed.
  const lock_word* timed_hold;
  site_record* hold_record;
  nanos hold_start;
  std::uint32_t hold_weight;

  // Keyed by the frame's address, and not a stack, since a thread's fibers interleave their calls.
  open_call calls[std::size_t{1} << call_bits];
  shortcut shortcuts[std::size_t{1} << shortcut_bits];
  site_record* index[std::size_t{1} << index_bits];
  site_record records[most_records];
  access_trace trace;
  struct line_range {
    std::uintptr_t first, end;
  } scratch[access_trace::longest];
  list_mutex blocks_mutex;
  hot_block blocks[std::size_t{1} << block_bits];
  timeline_event events[most_events];

  void log(const timeline_event& event) noexcept {
    const std::uint32_t used = events_used.load(relaxed);
    if (used == most_events) return dropped_events.add();
    events[used] = event;
    events_used.store(used + 1, release);  // pairs with take_snapshot()
  }
};

struct TXSYNC_DETAIL_VISIBLE shelf {
  static constexpr unsigned most_books = 1024;

  atomic<book*> first{nullptr};
  atomic<unsigned> made{0};
  atomic<std::uint64_t> dropped_threads{0};
  atomic<nanos> start{0};
  book* spare = nullptr;                   // under the registry's mutex
  atomic<book*> by_slot[most_books] = {};  // who last traced from each reader slot
};

/// An outermost call that is no sample, for as long as nothing happens to it.
struct plain_call {
  const frame* section = nullptr;
  site_record* record = nullptr;
  unsigned mode = 0;
};

struct TXSYNC_DETAIL_VISIBLE thread_profile {
  plain_call plain;
  book* own = nullptr;
  const context* traced = nullptr;  // whose accesses go into the trace
  bool muted = false;               // it is opening its book, or could not, or writes a report
};

inline shelf& books() noexcept { return platform::process_state<shelf>(); }
inline thread_profile& this_thread() noexcept { return platform::thread_state<thread_profile>(); }

inline void close_book(void* /*unused*/) noexcept {
  book* own = std::exchange(this_thread(), {}).own;
  if (!own) return;
  own->timed_hold = nullptr;
  const list_guard guard(locks().mutex);
  own->next_spare = std::exchange(books().spare, own);
}

[[gnu::noinline, gnu::cold]] inline book* open_book() noexcept {
  thread_profile& thread = this_thread();
  if (std::exchange(thread.muted, true)) return nullptr;
  shelf& all = books();
  book* own = nullptr;
  {
    const list_guard guard(locks().mutex);
    if (all.spare) own = std::exchange(all.spare, all.spare->next_spare);
  }
  if (!own && all.made.fetch_add(1, relaxed) < shelf::most_books) {
    const library_call scope;
    own = static_cast<book*>(std::calloc(1, sizeof(book)));
    if (own) {
      own->next = all.first.load(relaxed);
      while (!all.first.compare_exchange_weak(own->next, own, acq_rel, relaxed)) {
      }
    }
  }
  if (!own) return all.dropped_threads.fetch_add(1, relaxed), nullptr;
  platform::at_thread_exit<close_book>(own);
  thread.muted = false;
  return thread.own = own;
}

/// Null if the thread is not being profiled.
inline book* own_book() noexcept {
  book* own = this_thread().own;
  return own ? own : open_book();
}

}  // namespace txsync::detail::profile
