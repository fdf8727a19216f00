// Decides whether a concurrent history could have come from running its operations one at a time.
#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <utility>
#include <vector>

namespace txsync_test {

// An operation writes its own index in the history, and only to cells that it has read. So each
// value names its writer and the value that it replaced.
struct cell_access {
  std::size_t cell = 0;
  std::size_t seen = 0;
  bool wrote = false;
};

// What a cell holds before any write.
inline constexpr std::size_t unwritten = ~std::size_t{0};

struct operation {
  std::size_t began = 0;  // ticks of one counter that all threads share
  std::size_t ended = 0;
  std::vector<cell_access> accesses;
};

enum class verdict { serializable, uncommitted_read, lost_update, cycle };

class precedence_graph {
 public:
  explicit precedence_graph(std::size_t nodes) : successors_(nodes), predecessors_(nodes) {}

  void order(std::size_t earlier, std::size_t later) {
    if (earlier == later) return;
    successors_.at(earlier).push_back(later);
    ++predecessors_.at(later);
  }

  [[nodiscard]] bool has_cycle() const {
    std::vector<std::size_t> blockers = predecessors_;
    std::vector<std::size_t> sorted;
    for (std::size_t node = 0; node < blockers.size(); ++node) {
      if (blockers[node] == 0) sorted.push_back(node);
    }
    for (std::size_t i = 0; i < sorted.size(); ++i) {
      for (const std::size_t next : successors_[sorted[i]]) {
        if (--blockers[next] == 0) sorted.push_back(next);
      }
    }
    return sorted.size() != blockers.size();
  }

 private:
  std::vector<std::vector<std::size_t>> successors_;
  std::vector<std::size_t> predecessors_;
};

// Ticks are nodes after the operations, in a chain: that orders an operation before all that began
// after it ended, with few edges.
inline precedence_graph real_time_order(const std::vector<operation>& history) {
  std::size_t last_tick = 0;
  for (const operation& each : history) last_tick = std::max(last_tick, each.ended);
  const std::size_t ticks = history.size();
  precedence_graph graph(ticks + last_tick + 1);
  for (std::size_t tick = 0; tick < last_tick; ++tick) graph.order(ticks + tick, ticks + tick + 1);
  for (std::size_t index = 0; index < history.size(); ++index) {
    graph.order(ticks + history[index].began, index);
    graph.order(index, ticks + history[index].ended);
  }
  return graph;
}

inline bool wrote_to(const operation& writer, std::size_t cell) {
  return std::ranges::any_of(writer.accesses, [cell](const cell_access& access) {
    return access.wrote && access.cell == cell;
  });
}

// Strict serializability: a reader follows the writer of what it saw and precedes the next writer,
// and the order agrees with real time.
inline verdict judge(const std::vector<operation>& history) {
  std::map<std::pair<std::size_t, std::size_t>, std::size_t> replacers;
  for (std::size_t index = 0; index < history.size(); ++index) {
    for (const auto& [cell, seen, wrote] : history[index].accesses) {
      if (seen != unwritten && (seen >= history.size() || !wrote_to(history[seen], cell))) {
        return verdict::uncommitted_read;
      }
      if (wrote && !replacers.try_emplace({cell, seen}, index).second) return verdict::lost_update;
    }
  }
  precedence_graph graph = real_time_order(history);
  for (std::size_t index = 0; index < history.size(); ++index) {
    for (const cell_access& access : history[index].accesses) {
      if (access.seen != unwritten) graph.order(access.seen, index);
      const auto replacer = replacers.find({access.cell, access.seen});
      if (replacer != replacers.end()) graph.order(index, replacer->second);
    }
  }
  return graph.has_cycle() ? verdict::cycle : verdict::serializable;
}

}  // namespace txsync_test
