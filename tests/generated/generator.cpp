// Makes a program from a seed. It only aims at legal programs: the model knows the rules, and
// removes the steps that break them.
#include <random>
#include <utility>

#include "generated/stages.hpp"

namespace txsync_test::generated {
namespace {

constexpr std::size_t deepest = 4;

// The locks of the steps around the one that is being made.
struct surroundings {
  std::vector<std::size_t> sections;
  std::vector<std::size_t> holds;
  std::size_t depth = 0;
};

class generator {
 public:
  explicit generator(std::uint64_t seed) : random_(seed) {
    // Each program leaves out some kinds of step, so that the others meet more often.
    for (const op_info& info : every_op()) {
      if (info.what == op::section || below(3) != 0) chosen_.push_back(&info);
    }
  }

  program make_program() {
    program whole;
    for (backend_kind& each : whole.backends) each = backend_kind(below(backend_count));
    whole.steps = make_steps({}, 2 + below(4));
    return whole;
  }

 private:
  // The standard's distributions differ between libraries.
  std::size_t below(std::size_t limit) { return static_cast<std::size_t>(random_() % limit); }

  const op_info& pick_op(const surroundings& around) {
    const auto weight = [&](const op_info* info) -> std::size_t {
      if (around.depth >= deepest && info->what <= op::log_on_unwind) return 0;
      return around.sections.empty() ? info->weight_outside : info->weight_inside;
    };
    std::size_t total = 0;
    for (const op_info* info : chosen_) total += weight(info);
    std::size_t left = total == 0 ? 0 : below(total);
    for (const op_info* info : chosen_) {
      if (left < weight(info)) return *info;
      left -= weight(info);
    }
    return every_op().back();
  }

  std::size_t pick_lock(op what, const surroundings& around) {
    const auto one_of = [&](const std::vector<std::size_t>& locks) {
      return locks.empty() ? below(lock_count) : locks[below(locks.size())];
    };
    // Locks that block are taken in order, so outer steps prefer the first ones.
    if (what == op::section || what == op::hold) {
      return below(around.depth == 0 ? 1 + below(lock_count) : lock_count);
    }
    const bool for_holder = what == op::timed_wait || what == op::plain_access;
    return one_of(for_holder && !around.holds.empty() ? around.holds : around.sections);
  }

  std::size_t pick_form(const op_info& info) {
    if (info.forms.empty()) return 0;
    // The later forms of these end the work early, or leave nothing to restart.
    const bool favor_first = info.what == op::section || info.what == op::or_else ||
                             info.what == op::handlers || info.what == op::validator;
    return below(favor_first ? 1 + below(info.forms.size()) : info.forms.size());
  }

  step make_bare(op what, std::size_t lock = 0) {
    return {
        .what = what, .id = ++last_id_, .lock = lock, .value = 1 + static_cast<long>(below(50))};
  }

  step make_step(surroundings around) {
    const op_info& info = pick_op(around);
    step made = make_bare(info.what, pick_lock(info.what, around));
    made.form = pick_form(info);
    if (made.what > op::log_on_unwind) return made;

    if (made.what == op::section) around.sections.push_back(made.lock);
    if (made.what == op::hold) around.holds.push_back(made.lock);
    const std::size_t most = ++around.depth == 1 ? 8 : 4;
    made.body = make_steps(around, made.what == op::hold ? below(3) : 1 + below(most));
    if (made.what == op::hold && around.sections.empty() && below(3) == 0) {
      made.body.push_back(make_waiting_section(around));
    } else if (made.what == op::hold) {
      made.body.insert(made.body.begin(), make_bare(op::plain_access, made.lock));
    } else if (made.what == op::or_else) {
      if (below(2) == 0) made.body.push_back(make_bare(op::retry));
      made.second_branch = make_steps(around, below(most));
    } else if (below(made.what == op::section ? 8 : 2) == 0) {
      made.body.push_back(make_bare(op::raise));
    }
    return made;
  }

  // A section that waits with its caller's guard, which chance alone would seldom make.
  step make_waiting_section(surroundings around) {
    const std::size_t held = around.holds.back();
    step made = make_bare(op::section, (held + 1 + below(lock_count - 1)) % lock_count);
    around.sections.push_back(made.lock);
    made.body = make_steps(around, below(3));
    made.body.push_back(make_bare(op::timed_wait, held));
    for (step& each : make_steps(around, below(3))) made.body.push_back(std::move(each));
    if (below(2) == 0) made.body.push_back(make_bare(op::raise));
    return made;
  }

  std::vector<step> make_steps(const surroundings& around, std::size_t count) {
    std::vector<step> steps;
    while (steps.size() < count) {
      step next = make_step(around);
      // Programs are short, so most pops would otherwise find the queue empty.
      if (next.what == op::pop && below(2) == 0) steps.push_back(make_bare(op::push, next.lock));
      if (next.what == op::take_from && below(2) == 0) {
        steps.push_back(make_bare(op::add_to, next.lock));
        steps.back().form = next.form;
      }
      steps.push_back(std::move(next));
    }
    return steps;
  }

  std::mt19937_64 random_;
  std::vector<const op_info*> chosen_;
  int last_id_ = 0;
};

}  // namespace

program generate(std::uint64_t seed) { return generator(seed).make_program(); }

}  // namespace txsync_test::generated
