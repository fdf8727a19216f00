// What follows from the numbers. Each rule needs both enough events and a large enough share, so a
// program that is doing well gets no advice.
#pragma once

#include <algorithm>

#include <txsync/detail/profile/wording.hpp>

namespace txsync::detail::profile {

struct advice {
  const char* kind;
  const lock_summary* lock;
  std::string text;
};

class adviser {
 public:
  adviser(const snapshot& run, const lock_summary& lock, std::vector<advice>& given)
      : run_(run), lock_(lock), given_(given) {}

  void advise() {
    const std::size_t before = given_.size();
    on_blocks();
    if (given_.size() == before) on_scattered_blocks();
    for (const line_summary& line : lock_.lines) on_restarts(line);
    if (given_.size() == before) on_waiting();
  }

 private:
  static constexpr std::uint64_t enough = 10;

  void say(const char* kind, std::string text) {
    given_.push_back({kind, &lock_, std::move(text)});
  }

  /// Only htm sees addresses. An adaptive lock that a hot spot drives into another mode tries htm
  /// only briefly, so conflicts are measured against those attempts and not against all.
  [[nodiscard]] std::uint64_t htm_attempts() const {
    const std::uint64_t commits = lock_.sections.commits(lock_mode::htm);
    return commits + (std::min)(lock_.sections.restarts(restart_reason::conflict),
                                lock_.sections[stat::conflicts]);
  }

  /// A lock that has given up on htm did so after a few conflicts, and will show no more.
  [[nodiscard]] std::uint64_t least() const {
    const bool gave_up = lock_.switches != 0 && 10 * htm_attempts() < lock_.sections.commits();
    return gave_up ? 4 : enough;
  }

  [[nodiscard]] bool matters(std::uint64_t conflicts) const {
    return conflicts >= least() && conflicts * 100 >= htm_attempts();
  }

  [[nodiscard]] std::string evidence(std::uint64_t conflicts) const {
    return std::to_string(conflicts) + " conflicts in " + std::to_string(htm_attempts()) +
           " attempts on htm";
  }

  void on_blocks() {
    constexpr std::size_t most = 3;
    for (std::size_t index = 0; index < (std::min)(most, lock_.blocks.size()); ++index) {
      const hot_block& block = lock_.blocks[index];
      const std::uint64_t judged = block.same_bytes.count + block.other_bytes.count;
      if (!matters(block.conflicts) || 2 * judged < least()) continue;
      if (5 * block.other_bytes.count >= 4 * judged) {
        const touch* sides = block.other_bytes.sides;
        const std::string shared = block.size == cache_line
                                       ? "a cache line"
                                       : "a block of " + std::to_string(block.size) + " bytes";
        say("false_sharing",
            (touch_text(sides[0]) + " and " + touch_text(sides[1]) + " share ").append(shared) +
                ": pad them, with alignas(" + std::to_string(block.size) + "). " +
                evidence(block.conflicts) + '.');
      } else if (2 * block.same_bytes.count >= judged) {
        const touch* sides = block.same_bytes.sides;
        say("true_sharing", "Sections collide on the same bytes, " +
                                touch_text(sides[sides[0].stores ? 0 : 1]) +
                                ", so padding will not help: give each thread a part of its own, "
                                "or store to it less often. " +
                                evidence(block.conflicts) + '.');
      }
    }
  }

  void on_scattered_blocks() {
    std::uint64_t conflicts = 0, same = 0, other = 0;
    for (const hot_block& block : lock_.blocks) {
      if (block.size <= 8) return;
      conflicts += block.conflicts;
      same += block.same_bytes.count;
      other += block.other_bytes.count;
    }
    if (lock_.blocks.size() < 2 || !matters(conflicts) || other < enough || other < 4 * same) {
      return;
    }
    say("scattered_false_sharing",
        "Sections collide over neighbouring data in " + std::to_string(lock_.blocks.size()) +
            " blocks: pad the elements, or give the backend granularity<8>. " +
            evidence(conflicts) + '.');
  }

  void on_restarts(const line_summary& line) {
    const auto rule = [&](restart_reason reason, const char* kind, const char* rest) {
      const std::uint64_t count = line.counts.restarts(reason);
      if (count < enough || count * 10 < line.counts.commits()) return;
      say(kind, "The section at " + site_text(line.site) + " restarted " + std::to_string(count) +
                    " times in " + std::to_string(line.counts.commits()) + " commits " + rest);
    };
    rule(restart_reason::exclusive, "late_exclusion",
         "to become exclusive: begin it with exclusively(), or move its I/O and lock calls into "
         "on_commit().");
    rule(restart_reason::overflow, "overflow",
         "because it outgrew the capacity: raise that, or split the section.");
    if (lock_.switches == 0 &&
        lock_.sections.commits(lock_mode::tml) * 2 > lock_.sections.commits() &&
        lock_.sections[stat::conflicts] == 0 && lock_.exclusive.commits() < enough) {
      rule(restart_reason::conflict, "tml_writers",
           "on tml, where any store stops every other section: use cx_lock or htm_lock.");
    }
  }

  void on_waiting() {
    const totals& all = lock_.all;
    if (all.waiting < 1e6 || all.waiting * 10 < static_cast<double>(run_.length)) return;
    const std::string waited = "Threads waited " + time_text(all.waiting) + " in a run of " +
                               time_text(static_cast<double>(run_.length));
    const totals& holders = lock_.exclusive;
    if (holders.inside * 2 > all.inside) {
      return say("holders", waited + ", and lock() keeps it the longest, " +
                                time_text(holders.mean_time()) +
                                " a time: hold it for less, take lock_shared() to read, or make "
                                "the hot critical sections atomically().");
    }
    if (lock_.shared.inside * 2 > all.inside) {
      return say("shared_holders", waited + ", and lock_shared() keeps it the longest, " +
                                       time_text(lock_.shared.mean_time()) +
                                       " a time: hold it for less, or write less often.");
    }
    const auto longest = std::max_element(lock_.lines.begin(), lock_.lines.end(),
                                          [](const auto& left, const auto& right) {
                                            return left.counts.inside < right.counts.inside;
                                          });
    if (longest == lock_.lines.end() || longest->counts.inside == 0) return;
    say("waiting", waited + ", and the section at " + site_text(longest->site) +
                       " keeps it the longest, " + time_text(longest->counts.mean_time()) +
                       " a time: shorten it, or split the data among more locks.");
  }

  const snapshot& run_;
  const lock_summary& lock_;
  std::vector<advice>& given_;
};

inline std::vector<advice> advise(const snapshot& run) {
  std::vector<advice> given;
  for (const lock_summary& lock : run.locks) adviser(run, lock, given).advise();
  return given;
}

}  // namespace txsync::detail::profile
