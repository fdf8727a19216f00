// The model of a thread's open sections and holds. A section copies all data when it begins, and a
// rollback puts the copy back. There are no conflicts, so nothing restarts unless it asks to.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "generated/model_data.hpp"

namespace txsync_test::generated {

// All that a rollback restores.
struct undoable_state {
  std::array<model_data, lock_count> data;
  long argument = 0;
  std::vector<const step*> handlers;
  bool has_stored = false;
};

struct model_section {
  std::size_t lock;
  bool is_branch = false;
  bool takes_retry = false;  // a branch that has another after it
  bool jumps = false;
  bool irrevocable = false;
  std::size_t holds_before = 0;
  undoable_state before{};
};

struct model_hold {
  std::size_t lock;
  bool shared;
  // How many sections were open when it was taken, or 0 if the nest is in its lock anyway.
  std::size_t sections_around;
};

// What lasts until the outermost attempt ends, whatever becomes of inner sections.
struct model_attempt {
  std::array<bool, lock_count> entered{};
  bool owns_locks = false;
  bool may_own_locks = false;
  bool may_have_stored = false;
  std::size_t sections_around_retaken_hold = 0;
  std::vector<std::pair<const step*, bool>> due_handlers;  // and whether they committed
};

struct model_nest {
  undoable_state state;
  model_attempt attempt;
  std::vector<model_section> sections;
  std::vector<model_hold> holds;
  trace events;

  void observe(int id, const char* what, long value) { events.push_back({id, what, value}); }

  [[nodiscard]] const model_hold* hold_of(std::size_t lock) const {
    const auto found = std::ranges::find(holds, lock, &model_hold::lock);
    return found == holds.end() ? nullptr : &*found;
  }
  [[nodiscard]] bool is_open(std::size_t lock) const {
    return std::ranges::find(sections, lock, &model_section::lock) != sections.end();
  }
  [[nodiscard]] bool is_in(std::size_t lock) const {
    return attempt.entered[lock] || is_open(lock);
  }
  [[nodiscard]] bool restarts_jump() const {
    return std::ranges::all_of(sections, &model_section::jumps);
  }

  // Whether a section runs under the thread's own lock_shared().
  [[nodiscard]] bool is_read_only() const {
    return std::ranges::any_of(holds, [&](const model_hold& each) {
      return each.shared && !attempt.entered[each.lock] && is_open(each.lock);
    });
  }

  // Whether a wait for `lock` keeps to the order A, B, C.
  [[nodiscard]] bool is_in_order(std::size_t lock) const {
    for (std::size_t later = lock + 1; later < lock_count; ++later) {
      if (is_in(later) || hold_of(later)) return false;
    }
    return true;
  }

  // Whether the innermost section can still roll back, and a hold that began in it lasts.
  [[nodiscard]] bool is_under_inner_hold() const {
    if (sections.empty() || sections.back().irrevocable) return false;
    return attempt.sections_around_retaken_hold >= sections.size() ||
           std::ranges::any_of(holds, [&](const model_hold& each) {
             return each.sections_around >= sections.size();
           });
  }

  void own_locks() {
    if (!sections.empty()) attempt.owns_locks = attempt.may_own_locks = true;
  }

  void become_irrevocable() {
    own_locks();
    for (model_section& each : sections) each.irrevocable = true;
  }

  void roll_back() {
    const undoable_state& before = sections.back().before;
    for (; state.handlers.size() > before.handlers.size(); state.handlers.pop_back()) {
      attempt.due_handlers.emplace_back(state.handlers.back(), false);
    }
    state = before;
  }

  // Returns what the first failing on_validate handler threw.
  std::optional<long> validate() {
    std::optional<long> error;
    for (const step* each : state.handlers) {
      if (each->what != op::validator) continue;
      observe(each->id, "on_validate", 0);
      if (each->as<ending>() == ending::throws && !error) error = each->value;
      if (error && !sections.back().irrevocable) break;
    }
    return error;
  }

  // Commits what has not been rolled back, and runs the handlers. True if one of them threw.
  bool end_attempt() {
    for (const step* each : state.handlers) attempt.due_handlers.emplace_back(each, true);
    bool threw = false;
    for (const auto& [each, committed] : attempt.due_handlers) {
      if (each->what != op::handlers) continue;
      observe(each->id, committed ? "on_commit" : "on_rollback", 0);
      threw = threw || (committed && each->as<handler_form>() == handler_form::throwing);
    }
    state.handlers.clear();
    state.has_stored = false;
    attempt = {};
    return threw;
  }
};

}  // namespace txsync_test::generated
