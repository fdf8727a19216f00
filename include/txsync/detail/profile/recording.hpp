// Turns the events of sections and holders into counts.
//
// Every call is counted. A clock costs a third of a short section, so it is read only around waits,
// after restarts, and for samples. A line's first calls are all samples; from then on they come at
// random, and the more seldom the shorter the section is.
#pragma once

#include <algorithm>

#include <txsync/detail/adapt/mode.hpp>
#include <txsync/detail/profile/lookup.hpp>
#include <txsync/detail/profile/sharing.hpp>

namespace txsync::detail::profile {

inline constexpr std::uint32_t first_samples = 64;
inline constexpr nanos sample_interval = 128'000;
inline constexpr nanos longest_stride = 1024;
/// Taking a lock that looked free counts as a wait from this length on.
inline constexpr nanos shortest_wait = 2'000;

inline std::uint64_t amount(nanos span) noexcept {
  return static_cast<std::uint64_t>(std::max<nanos>(span, 0));
}

inline std::uint32_t task_name() noexcept {
  return static_cast<std::uint32_t>(named_user().tag >> word::owner_shift);
}

inline void log_span(book& own, const site_record& record, moment kind, nanos start, nanos end,
                     unsigned char detail = 0) noexcept {
  own.log({start, end - start, record.lock, &record, task_name(), kind, detail});
}

/// For a call that is a sample: sets the next one, and returns how many calls this one stands for.
inline std::uint32_t take_sample(book& own, site_record& record) noexcept {
  own.random = own.random * 6364136223846793005U + 1442695040888963407U;
  const std::uint32_t weight = record.stride + 1;
  if (record.samples < first_samples) ++record.samples;
  const std::uint32_t spread = record.samples < first_samples ? 1 : 2 * record.mean_stride + 1;
  record.until_sample = record.stride = static_cast<std::uint32_t>(own.random >> 40) % spread;
  return weight;
}

inline void note_time(site_record& record, std::uint32_t weight, nanos length) noexcept {
  record.stats[stat::time_weight].add(weight);
  record.stats[stat::time_sum].add(weight * amount(length));
  record.mean_stride = static_cast<std::uint32_t>(
      (std::min)(sample_interval / std::max<nanos>(length, 1), longest_stride));
}

inline void note_wait(book& own, site_record& record, nanos start, nanos end) noexcept {
  record.stats[stat::waits].add();
  record.stats[stat::timed_waits].add();
  record.stats[stat::waiting].add(amount(end - start));
  if (end - start >= shortest_wait) log_span(own, record, moment::wait, start, end);
}

inline void plan_details(book& own, open_call& call) noexcept {
  site_record& record = *call.record;
  if (record.until_sample == 0) {
    const bool both = record.samples < first_samples || record.mean_stride == 0;
    call.weight = take_sample(own, record);
    record.sample_times = !record.sample_times;
    call.timed = both || record.sample_times;
    call.traced = both || !record.sample_times;
  } else {
    --record.until_sample;
  }
  if (own.calls_to_time != 0) {
    --own.calls_to_time;
    call.timed = true;
  }
  if (const std::uint32_t left = own.calls_to_trace.load(relaxed)) {
    own.calls_to_trace.store(left - 1, relaxed);
    call.traced = true;
  }
}

[[gnu::noinline]] inline void open_section(const frame& section, source_site where) noexcept {
  book* own = own_book();
  if (!own) return;
  spill_plain_call(*own);
  site_record* record = record_of(*own, *section.lock, where, way_in::section);
  if (open_call* call = record ? add_call(*own, &section, record) : nullptr) {
    plan_details(*own, *call);
  }
}

/// The fast way to open a call. False, with nothing done, if it is not a plain one.
[[gnu::always_inline]] inline bool try_open_plainly(const frame& section,
                                                    source_site where) noexcept {
  thread_profile& thread = this_thread();
  if (!thread.own) [[unlikely]] {
    return false;
  }
  book& own = *thread.own;
  const book::shortcut& known = shortcut_for(own, *section.lock, where, way_in::section);
  // One test for all of these, since branches are most of what a plain call costs.
  const std::uintptr_t unusual = address_of(thread.plain.section) | address_of(thread.traced) |
                                 address_of(section.owner->top) | own.calls_to_time |
                                 own.calls_to_trace.load(relaxed);
  if (unusual != 0 || !leads_to(known, *section.lock, where, way_in::section) ||
      known.record->until_sample == 0) [[unlikely]] {
    return false;
  }
  --known.record->until_sample;
  thread.plain.section = &section;
  thread.plain.record = known.record;
  return true;
}

/// How the attempt runs in its outermost lock.
[[gnu::always_inline]] inline unsigned char mode_of(const context& self) noexcept {
  static_assert(lock_mode::mutex == lock_mode{0} && lock_mode::htm == lock_mode{2});
  return self.speculating ? static_cast<unsigned char>(self.mode->mark_in ? 2 : 1) : 0;
}

inline void start_wait(open_call* call, bool certain) noexcept {
  if (!call) return;
  if (call->wait_start == 0) call->wait_start = platform::now();
  call->found_held = call->found_held || certain;
}

inline void end_wait(open_call& call, nanos time) noexcept {
  const nanos start = std::exchange(call.wait_start, 0);
  const bool certain = std::exchange(call.found_held, false);
  if (start == 0) return;
  call.paused += time - start;
  if (std::exchange(call.sleeps, false)) {
    call.record->stats[stat::asleep].add(amount(time - start));
    log_span(*this_thread().own, *call.record, moment::sleep, start, time);
  } else if (certain || time - start >= shortest_wait) {
    note_wait(*this_thread().own, *call.record, start, time);
  }
}

inline void begin_in_detail(open_call& call, const frame& section) noexcept {
  book& own = *this_thread().own;
  const context& self = *section.owner;
  if (call.wait_start != 0) end_wait(call, platform::now());
  if (!section.parent || (call.traced && !this_thread().traced)) {
    reset_trace(own, self, call.began_trace = call.traced);
    // A trace that lacks what the sections around this one did is of no use to rivals.
    if (section.parent) own.trace.from.store(nullptr, relaxed);
  }
  call.first_access = own.trace.size.load(relaxed);
  if (call.weight != 0 && call.traced) {
    call.record->stats[stat::most_inside].raise_to(count_inside(*section.lock));
  }
  call.paused = 0;
  if (call.timed) call.start = platform::now();
}

[[gnu::noinline]] inline void begin_attempt(const frame& section) noexcept {
  open_call* call = call_of(section);
  if (!call) return;
  const context& self = *section.owner;
  call->mode = self.outermost->lock == section.lock ? mode_of(self) : 0;
  if (call->timed || call->traced || call->wait_start != 0 || this_thread().traced) [[unlikely]] {
    begin_in_detail(*call, section);
  }
}

inline void note_sizes(book& own, const open_call& call) noexcept {
  site_record& record = *call.record;
  if (own.trace.size.load(relaxed) == access_trace::longest) own.cut_traces.add();
  const std::uint64_t read = count_lines(own, call.first_access, false);
  const std::uint64_t written = count_lines(own, call.first_access, true);
  record.stats[stat::size_weight].add(call.weight);
  record.stats[stat::read_sum].add(call.weight * read);
  record.stats[stat::written_sum].add(call.weight * written);
  record.stats[stat::most_read].raise_to(read);
  record.stats[stat::most_written].raise_to(written);
}

inline void commit_in_detail(const open_call& call, const frame& section) noexcept {
  book& own = *this_thread().own;
  site_record& record = *call.record;
  if (call.start != 0) {
    const nanos time = platform::now();
    if (call.weight != 0) note_time(record, call.weight, time - call.start - call.paused);
    log_span(own, record, moment::commit, call.start, time, call.mode);
  }
  // Another fiber, or a section under suspend(), may have taken the trace over.
  if (!call.traced || this_thread().traced != section.owner) return;
  if (call.weight != 0) note_sizes(own, call);
  if (call.began_trace) reset_trace(own, *section.owner, false);
}

[[gnu::noinline]] inline void note_commit(const frame& section) noexcept {
  open_call* call = call_of(section);
  if (!call) return;
  call->record->stats[stat::commits + call->mode].add();
  call->section = nullptr;
  if (call->timed || call->traced) [[unlikely]] {
    commit_in_detail(*call, section);
  }
}

inline void note_exception(const frame& section) noexcept {
  open_call* call = call_of(section);
  if (!call) return;
  call->record->stats[stat::exceptions].add();
  if (section.irrevocable) return note_commit(section);
  call->section = nullptr;
  if (call->start == 0) return;
  log_span(*this_thread().own, *call->record, moment::exception, call->start, platform::now());
}

inline void note_restart(const frame& section, const restart_request& request) noexcept {
  const auto reason = static_cast<unsigned char>(request.reason);
  const bool retries = request.reason == restart_reason::retry;
  open_call* call = call_of(section);
  if (request.target != &section) {
    if (call) call->section = nullptr;
    return;
  }
  if (!call) {
    // A child counts for the section that it is part of. A branch that retries is only a choice.
    call = call_around(section.parent);
    if (call && !retries) call->record->stats[stat::restarts + reason].add();
    return;
  }
  book& own = *this_thread().own;
  site_record& record = *call->record;
  const nanos time = platform::now();
  end_wait(*call, time);
  record.stats[stat::restarts + reason].add();
  if (!request.condition) {  // wait(tx) keeps its work
    record.stats[stat::losses].add();
    if (call->start != 0) {
      record.stats[stat::timed_losses].add();
      record.stats[stat::wasted].add(amount(time - call->start - call->paused));
    }
  }
  log_span(own, record, moment::restart, call->start != 0 ? call->start : time, time, reason);
  // Restarts come in bursts, and only an attempt that is timed from its start shows their cost.
  own.calls_to_time = 2;
  call->timed = call->traced = true;
  call->start = 0;
  call->wait_start = time;
  call->sleeps = retries;
  call->found_held = request.reason == restart_reason::conflict;
}

inline void note_contest(const context& self, access wanted, bool stores, std::size_t stripe,
                         unsigned shift, source_site where) noexcept {
  open_call* call = call_around(self.top);
  const open_call* outermost = call_of(*self.outermost);
  if (!call || !outermost) return;
  book& own = *this_thread().own;
  // The stripes are those of the outermost lock, so the conflict is too.
  site_record& record = *outermost->record;
  const touch mine{address_of(wanted.place), wanted.size, stores, locks().keep(where)};
  note_conflict(own, self, record.lock, mine, stripe, shift);
  // It may hold the stripe while it waits, and then others run into this access.
  trace_access(self, wanted, stores, where);
  record.stats[stat::conflicts].add();
  record.stats[stat::most_inside].raise_to(count_inside(*self.outermost->lock));
  call->record->stats[stat::waits].add();
  call->record->stats[stat::timed_waits].add();
  call->stall_mark = platform::now();
  log_span(own, record, moment::conflict, call->stall_mark, call->stall_mark);
}

inline void note_stall(const context& self, nanos time) noexcept {
  open_call* call = call_around(self.top);
  if (!call || call->stall_mark == 0) return;
  const nanos length = time - std::exchange(call->stall_mark, time);
  call->paused += length;
  call->record->stats[stat::waiting].add(amount(length));
}

}  // namespace txsync::detail::profile
