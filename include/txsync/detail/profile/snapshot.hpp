// Adds up the threads' books. Threads may go on meanwhile, so two counts may be moments apart.
#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include <txsync/detail/adapt/mode.hpp>
#include <txsync/detail/profile/book.hpp>

namespace txsync::detail::profile {

/// The counts of some records, and what is estimated from them. Times are in nanoseconds.
struct totals {
  std::array<std::uint64_t, stat::count> stats{};
  double waiting = 0, wasted = 0, inside = 0;

  [[nodiscard]] std::uint64_t operator[](stat::index which) const { return stats[which]; }
  [[nodiscard]] std::uint64_t commits(lock_mode mode) const {
    return stats[stat::commits + static_cast<unsigned>(mode)];
  }
  [[nodiscard]] std::uint64_t commits() const {
    return commits(lock_mode::mutex) + commits(lock_mode::tml) + commits(lock_mode::htm);
  }
  [[nodiscard]] std::uint64_t restarts(restart_reason reason) const {
    return stats[stat::restarts + static_cast<unsigned>(reason)];
  }
  [[nodiscard]] std::uint64_t restarts() const {
    std::uint64_t sum = 0;
    for (unsigned each = stat::restarts; each < stat::conflicts; ++each) sum += stats[each];
    return sum;
  }
  [[nodiscard]] double mean(stat::index sum, stat::index weight) const {
    if (stats[weight] == 0) return 0;
    return static_cast<double>(stats[sum]) / static_cast<double>(stats[weight]);
  }
  [[nodiscard]] double mean_time() const { return mean(stat::time_sum, stat::time_weight); }
  [[nodiscard]] bool empty() const { return stats == decltype(stats){}; }

  void add(const totals& other) {
    for (unsigned each = 0; each < stat::count; ++each) {
      stats[each] = each < stat::most_read ? stats[each] + other.stats[each]
                                           : (std::max)(stats[each], other.stats[each]);
    }
    waiting += other.waiting;
    wasted += other.wasted;
    inside += other.inside;
  }

  /// For one line: takes what was not timed to be as long as what was.
  void estimate() {
    const double loss =
        stats[stat::timed_losses] != 0 ? mean(stat::wasted, stat::timed_losses) : mean_time();
    wasted = loss * static_cast<double>(stats[stat::losses]);
    waiting = mean(stat::waiting, stat::timed_waits) * static_cast<double>(stats[stat::waits]);
    inside = mean_time() * static_cast<double>(commits());
  }

  /// The order of the report: what lost the most time, and then what was used most.
  [[nodiscard]] bool outranks(const totals& other) const {
    return std::pair(waiting + wasted, commits()) >
           std::pair(other.waiting + other.wasted, other.commits());
  }
};

struct line_summary {
  kept_site site;
  totals counts;
};

/// A source line, or without debug information a function, or neither.
struct code_place {
  std::string file;
  std::uint32_t line = 0;
  std::string function;
};

struct lock_summary {
  const lock_record* record = nullptr;
  std::size_t number = 0;  // 0 for the locks that found no record
  std::string name;
  code_place first_taken;   // these two only if it has no name
  call_path first_calls{};  // see origins.hpp
  std::uintptr_t address = 0;
  std::uint64_t instances = 1;
  std::uint64_t switches = 0;
  std::array<std::uint64_t, mode_count> time_in{};
  totals sections, exclusive, shared, all;
  std::vector<line_summary> lines;
  std::vector<hot_block> blocks;  // hottest first
};

struct shortfall {
  const char* key;
  const char* meaning;
  std::uint64_t count;
};

struct snapshot {
  long process = 0;
  nanos start = 0, length = 0;
  std::vector<lock_summary> locks;  // costliest first
  std::vector<timeline_event> events;
  std::vector<shortfall> dropped;
};

inline std::string_view file_of(kept_site site) { return site.file ? site.file : ""; }

/// Allocates outside the mutex: operator new may wait for a lock whose holder wants the mutex.
inline lock_summary describe_lock(const lock_record& record, std::size_t number, nanos time) {
  lock_summary made;
  lock_name name;
  kept_site first_use;
  {
    const list_guard guard(locks().mutex);
    name = record.name;
    if (name.size == 0) first_use = record.first_use, made.first_calls = record.first_calls;
    made.address = record.last_address;
    made.instances = record.instances;
    made.switches = record.switches.get();
    for (unsigned mode = 0; mode < mode_count; ++mode) {
      made.time_in[mode] = record.time_in[mode].get();
    }
    const auto now = static_cast<std::uint64_t>(time);
    if (record.address.load(relaxed) != 0) {
      made.time_in[record.mode.get()] += now - (std::min)(now, record.mode_since.get());
    }
  }
  made.record = &record;
  made.number = number;
  made.name = name.text();
  made.first_taken = {std::string(file_of(first_use)), first_use.line, {}};
  return made;
}

/// Merges what several books say of the same lock, line or block.
class collector {
 public:
  void read(book& from) {
    const std::uint32_t used = from.records_used.load(acquire);
    for (std::uint32_t index = 0; index < used; ++index) read(from.records[index]);
    for (const hot_block& shared : from.blocks) {
      const hot_block block = [&] {
        const list_guard guard(from.blocks_mutex);
        return shared;
      }();
      if (block.conflicts != 0) read(block);
    }
  }

  /// False if nothing was counted for the lock.
  bool fill(lock_summary& lock) {
    const auto found = locks_.find(lock.record);
    if (found == locks_.end()) return false;
    for (auto& [key, line] : found->second.lines) {
      line.counts.estimate();
      lock.all.add(line.counts);
      const way_in way = std::get<way_in>(key);
      if (way == way_in::section) {
        lock.sections.add(line.counts);
        lock.lines.push_back(line);
      } else {
        (way == way_in::shared_holder ? lock.shared : lock.exclusive).add(line.counts);
      }
    }
    for (const auto& each : found->second.blocks) lock.blocks.push_back(each.second);
    std::sort(lock.lines.begin(), lock.lines.end(), [](const auto& left, const auto& right) {
      return left.counts.outranks(right.counts);
    });
    std::sort(lock.blocks.begin(), lock.blocks.end(),
              [](const auto& left, const auto& right) { return left.conflicts > right.conflicts; });
    return true;
  }

 private:
  struct parts {
    // By the file's text, since each translation unit may have a copy of its own.
    std::map<std::tuple<way_in, std::string_view, std::uint32_t>, line_summary> lines;
    std::map<std::uintptr_t, hot_block> blocks;
  };

  void read(const site_record& record) {
    totals counts;
    for (unsigned each = 0; each < stat::count; ++each) {
      counts.stats[each] = record.stats[each].get();
    }
    if (counts.empty()) return;
    line_summary& line =
        locks_[record.lock].lines[{record.way, file_of(record.site), record.site.line}];
    line.site = record.site;
    line.counts.add(counts);
  }

  void read(const hot_block& block) {
    const auto [place, is_new] = locks_[block.lock].blocks.try_emplace(block.address, block);
    if (is_new) return;
    const auto merge = [](sharing& sum, const sharing& part) {
      const std::uint64_t count = sum.count + part.count;
      if (part.count > sum.count) sum = part;
      sum.count = count;
    };
    place->second.conflicts += block.conflicts;
    merge(place->second.same_bytes, block.same_bytes);
    merge(place->second.other_bytes, block.other_bytes);
  }

  std::map<const lock_record*, parts> locks_;
};

inline std::vector<shortfall> count_dropped() {
  const auto sum = [](tally book::*member) {
    std::uint64_t count = 0;
    for (book* each = books().first.load(acquire); each; each = each->next) {
      count += (each->*member).get();
    }
    return count;
  };
  return {
      {"threads", "threads were not profiled", books().dropped_threads.load(relaxed)},
      {"calls", "calls were not counted", sum(&book::dropped_calls)},
      {"conflicts", "conflicts at cold addresses are in no list", sum(&book::dropped_conflicts)},
      {"set_sizes", "samples of set sizes were cut short", sum(&book::cut_traces)},
      {"timeline_events", "later events are not in the timeline", sum(&book::dropped_events)},
      {"names", "names were not kept", locks().dropped_names.get()},
      {"name_endings", "names were cut short", locks().cut_names.get()},
  };
}

inline snapshot take_snapshot(bool with_events) {
  snapshot made;
  collector sums;
  for (book* each = books().first.load(acquire); each; each = each->next) {
    // The events come first, so that the locks of all that are kept have been counted.
    if (with_events) {
      made.events.insert(made.events.end(), each->events,
                         each->events + each->events_used.load(acquire));
    }
    sums.read(*each);
  }
  const nanos time = platform::now();
  made.start = books().start.load(relaxed);
  made.length = time - made.start;
  const std::size_t count = [] {
    const list_guard guard(locks().mutex);
    return locks().size();
  }();
  std::uint64_t lumped = 0;
  for (std::size_t number = 0; number <= count; ++number) {
    lock_summary lock =
        describe_lock(number == 0 ? locks().others() : locks().at(number - 1), number, time);
    if (!sums.fill(lock)) continue;
    if (number == 0) lumped = lock.all.commits();
    made.locks.push_back(std::move(lock));
  }
  std::sort(made.locks.begin(), made.locks.end(),
            [](const auto& left, const auto& right) { return left.all.outranks(right.all); });
  made.dropped = count_dropped();
  made.dropped.push_back({"lumped_calls", "calls count for \"other locks\"", lumped});
  return made;
}

}  // namespace txsync::detail::profile
