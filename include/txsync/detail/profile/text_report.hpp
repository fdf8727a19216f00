// The report for people: advice first, and then only the costliest of everything.
#pragma once

#include <algorithm>

#include <txsync/detail/profile/advice.hpp>

namespace txsync::detail::profile {

inline constexpr std::size_t locks_shown = 8, lines_shown = 6, blocks_shown = 3, advice_shown = 10;

inline std::string more_text(const char* indent, std::size_t count, std::size_t shown,
                             const char* what) {
  if (count <= shown) return {};
  return indent + ("and " + std::to_string(count - shown)) + " more " + what + ", in the JSON\n";
}

inline std::string restarts_text(const totals& counts) {
  std::string causes;
  for (unsigned reason = 0; reason < std::size(reason_names); ++reason) {
    if (const std::uint64_t count = counts.stats[stat::restarts + reason]) {
      causes += (causes.empty() ? " (" : ", ") + std::to_string(count) + ' ' + reason_names[reason];
    }
  }
  return std::to_string(counts.restarts()) + " restarts" + causes + (causes.empty() ? "" : ")");
}

inline std::string counts_text(const totals& counts) {
  std::string made = std::to_string(counts.commits()) + " commits, " + restarts_text(counts);
  if (counts[stat::exceptions] != 0) {
    made += ", " + std::to_string(counts[stat::exceptions]) + " exceptions";
  }
  return made;
}

inline std::string times_text(const totals& counts) {
  std::string made = "waiting " + time_text(counts.waiting);
  if (counts.wasted != 0) made += ", wasted ~" + time_text(counts.wasted);
  if (counts[stat::asleep] != 0) {
    made += ", asleep in retry " + time_text(static_cast<double>(counts[stat::asleep]));
  }
  return made + ", ~" + std::to_string(counts[stat::most_inside]) + " inside at most";
}

inline std::string line_text(const line_summary& line) {
  const totals& counts = line.counts;
  const auto lines = [&](stat::index sum, stat::index most) {
    return '~' + decimal(counts.mean(sum, stat::size_weight), 1) + " (most " +
           std::to_string(counts[most]) + ')';
  };
  return "  " + site_text(line.site) + ": " + counts_text(counts) + "\n    " + times_text(counts) +
         "\n    ~" + time_text(counts.mean_time()) + " each; cache lines read " +
         lines(stat::read_sum, stat::most_read) + ", written " +
         lines(stat::written_sum, stat::most_written) + '\n';
}

inline std::string holders_text(const char* call, const totals& counts) {
  if (counts.empty()) return {};
  std::string made = "  " + (call + (": " + std::to_string(counts.commits()))) + " times, held ~" +
                     time_text(counts.mean_time()) + " each, " + times_text(counts);
  if (counts[stat::failed_tries] != 0) {
    made += ", " + std::to_string(counts[stat::failed_tries]) + " failed tries";
  }
  return made + '\n';
}

inline std::string modes_text(const lock_summary& lock) {
  const auto shares = [](const std::uint64_t* parts) {
    std::string made;
    for (unsigned mode = 0; mode < mode_count; ++mode) {
      if (parts[mode] == 0) continue;
      made += (made.empty() ? "" : ", ") + percent(parts[mode], parts[0] + parts[1] + parts[2]) +
              ' ' + mode_names[mode];
    }
    return made;
  };
  std::string made;
  if (lock.sections.commits() != 0) {
    made = "  commits ran as: " + shares(&lock.sections.stats[stat::commits]) + '\n';
  }
  if (lock.switches == 0) return made;
  return made + "  time in each mode: " + shares(lock.time_in.data()) + "; " +
         std::to_string(lock.switches) + " switches\n";
}

inline std::string block_text(const hot_block& block) {
  std::string made = "  conflicts at " + address_text(block.address) + ": " +
                     std::to_string(block.conflicts) + ", of which " +
                     std::to_string(block.other_bytes.count) + " false sharing and " +
                     std::to_string(block.same_bytes.count) + " true\n    ";
  const sharing& usual =
      block.other_bytes.count > block.same_bytes.count ? block.other_bytes : block.same_bytes;
  if (usual.count == 0) return made + touch_text(block.latest) + '\n';
  return made + touch_text(usual.sides[0]) + "\n    " + touch_text(usual.sides[1]) + '\n';
}

inline std::string lock_report(const lock_summary& lock) {
  std::string made = '\n' + lock_text(lock);
  if (lock.number == 0) {
    made += ", for which the tables had no room";
  } else if (lock.instances > 1) {
    made += ", " + std::to_string(lock.instances) + " of them in turn";
  } else {
    made += " at " + address_text(lock.address);
  }
  made += "\n  " + (lock.lines.empty() ? "" : counts_text(lock.sections) + "; ") +
          times_text(lock.all) + '\n' + modes_text(lock) + holders_text("lock()", lock.exclusive) +
          holders_text("lock_shared()", lock.shared);
  for (std::size_t index = 0; index < (std::min)(lines_shown, lock.lines.size()); ++index) {
    made += line_text(lock.lines[index]);
  }
  made += more_text("  ", lock.lines.size(), lines_shown, "lines");
  for (std::size_t index = 0; index < (std::min)(blocks_shown, lock.blocks.size()); ++index) {
    made += block_text(lock.blocks[index]);
  }
  return made + more_text("  ", lock.blocks.size(), blocks_shown, "addresses");
}

inline std::string text_report(const snapshot& run) {
  std::string made = "txsync profile of process " + std::to_string(run.process) + ", over " +
                     time_text(static_cast<double>(run.length)) +
                     ". Figures with ~ come from samples.\n\n";
  if (run.locks.empty()) return made + "No lock was used.\n";
  const std::vector<advice> given = advise(run);
  made += given.empty() ? "No advice: nothing stands out.\n" : "Advice\n";
  for (std::size_t index = 0; index < (std::min)(advice_shown, given.size()); ++index) {
    made += "- " + lock_text(*given[index].lock) + ": " + given[index].text + '\n';
  }
  made += more_text("", given.size(), advice_shown, "pieces of advice");
  for (std::size_t index = 0; index < (std::min)(locks_shown, run.locks.size()); ++index) {
    made += lock_report(run.locks[index]);
  }
  made += more_text("\n", run.locks.size(), locks_shown, "locks");
  const char* heading = "\nFor lack of room\n";
  for (const shortfall& each : run.dropped) {
    if (each.count == 0) continue;
    made += std::exchange(heading, "") + ("- " + std::to_string(each.count)) + ' ' + each.meaning;
    made += '\n';
  }
  return made;
}

}  // namespace txsync::detail::profile
