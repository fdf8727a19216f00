// What each step means, by the manual, on one thread and without the library.
#include <set>

#include "generated/model_nest.hpp"
#include "generated/stages.hpp"

namespace txsync_test::generated {
namespace {

#ifdef TXSYNC_CHECKED
constexpr bool checks_lock_order = true;
#else
constexpr bool checks_lock_order = false;
#endif

struct illegal_step {
  int id;
};

// How a step ended.
struct outcome {
  enum { done, threw, restarted, retried, waited } how = done;
  long error = 0;
  std::size_t target = 0;  // the section that is to run again, or the branch that gives up
};

outcome thrown(long code) { return {.how = outcome::threw, .error = code}; }

class model : model_nest {
 public:
  trace run_program(const program& whole) {
    for (const step& top : whole.steps) {
      state.argument = argument_of(top);
      const outcome end = run(top);
      if (end.how == outcome::threw) observe(top.id, "threw", end.error);
      observe(top.id, "kept its argument", state.argument != 0);
      audit();
    }
    audit_containers();
    observe(0, "leaked objects", 0);
    return std::move(events);
  }

 private:
  static void require(const step& now, bool legal) {
    if (!legal) throw illegal_step{now.id};
  }

  void audit() {
    long objects = 0;
    for (std::size_t lock = 0; lock < lock_count; ++lock) {
      for (const long value : state.data[lock].places) observe(0, "place", value);
      observe(0, "plain accesses", plain_accesses_[lock]);
      observe(0, "stored by open child", stored_openly_[lock]);
      objects += state.data[lock].object != 0;
    }
    observe(0, "stored while suspended", stored_while_suspended_);
    observe(0, "made objects", objects);
    observe(0, "handlers that did not run once", 0);
  }

  void audit_containers() {
    for (model_data& data : state.data) {
      for (const step& each : closing_steps())
        observe(0, "contents", data.apply(each, state.argument));
    }
  }

  outcome run(const std::vector<step>& steps) {
    for (const step& each : steps) {
      if (const outcome end = run(each); end.how != outcome::done) return end;
    }
    return {};
  }

  outcome run(const step& now) {
    switch (now.what) {
      case op::section:
        return section(now);
      case op::hold:
        return hold(now);
      case op::try_catch: {
        const outcome end = run(now.body);
        if (end.how != outcome::threw) return end;
        observe(now.id, "caught", end.error);
        return {};
      }
      case op::raise:
        return thrown(now.value);
      case op::plain_access:
        plain_access(now);
        return {};
      case op::timed_wait:
        timed_wait(now);
        return {};
      default:
        require(now, !sections.empty());
        return now.what >= op::load ? access(now) : control(now);
    }
  }

  outcome control(const step& now) {
    switch (now.what) {
      case op::or_else:
        return or_else(now);
      case op::log_on_unwind: {
        require(now, !restarts_jump());
        const outcome end = run(now.body);
        if (end.how != outcome::done) attempt.may_own_locks = true;
        return end;
      }
      case op::retry:
      case op::restart:
        return give_up(now);
      case op::wait_in_section:
        require(now, sections.size() == 1 && holds.empty());
        return {.how = fired_.insert(now.id).second ? outcome::waited : outcome::done};
      case op::become_exclusive:
        if (is_read_only()) return refused(now);
        become_irrevocable();
        return {};
      case op::validator:
        require(now, !is_read_only() && !is_under_inner_hold());
        attempt.may_have_stored = true;
        [[fallthrough]];
      case op::handlers:
        state.handlers.push_back(&now);
        return {};
      case op::open_nested:
        require(now, !is_read_only());
        if (is_under_inner_hold()) become_irrevocable();
        attempt.may_have_stored = true;
        if (now.as<ending>() == ending::throws) return thrown(now.value);
        stored_openly_[sections.back().lock] = now.value;
        return {};
      case op::suspend:
        stored_while_suspended_ = now.value;
        observe(now.id, "in_section", 0);
        return {};
      case op::wake_waiter:
        own_locks();
        observe(now.id, "woke the waiter", 1);
        return {};
      default:
        // In a branch a retry would choose another branch, and under a hold it is refused.
        if (now.as<disturbance>() == disturbance::retry_for) {
          require(now, holds.empty() && std::ranges::none_of(sections, &model_section::is_branch));
        }
        return {};
    }
  }

  // A write under the thread's own lock_shared(). The manual does not say how nests fare.
  outcome refused(const step& now) {
    require(now, sections.size() == 1 && holds.size() == 1 && !attempt.may_own_locks);
    return thrown(usage_error_code);
  }

  outcome access(const step& now) {
    require(now, is_open(now.lock));
    require(now, now.what != op::store_moved || state.argument != 0);
    if (const stores kind = stores_of(now.what); kind != stores::never) {
      require(now, kind == stores::always || (!is_read_only() && !is_under_inner_hold()));
      if (is_read_only()) return refused(now);
      if (is_under_inner_hold()) become_irrevocable();
      attempt.may_have_stored = true;
      state.has_stored = state.has_stored || kind == stores::always;
    }
    observe(now.id, "gave", state.data[now.lock].apply(now, state.argument));
    return {};
  }

  void plain_access(const step& now) {
    const model_hold* held = hold_of(now.lock);
    const bool owned = attempt.owns_locks && attempt.entered[now.lock];
    require(now, owned || (held && !held->shared && (sections.empty() || attempt.owns_locks)));
    ++plain_accesses_[now.lock];
    observe(now.id, "read", state.data[now.lock].places[0]);
  }

  void timed_wait(const step& now) {
    require(now, !holds.empty() && holds.back().lock == now.lock && !holds.back().shared);
    require(now, !is_in(now.lock) && !is_read_only());
    // A section that is entered under a hold, and then retakes it, has taken both orders.
    require(now, is_in_order(now.lock) || (!checks_lock_order && holds.size() == 1));
    if (sections.empty()) return;
    own_locks();
    if (holds.size() > sections.back().holds_before) return;
    require(now, holds.size() <= sections.front().holds_before && sections.size() == 1);
    require(now, state.has_stored || !attempt.may_have_stored);
    if (state.has_stored) become_irrevocable();
    attempt.sections_around_retaken_hold = sections.size();
  }

  outcome hold(const step& now) {
    const auto form = now.as<hold_form>();
    const bool blocks = form == hold_form::lock || form == hold_form::lock_shared;
    const bool covered = is_in(now.lock);
    require(now, !hold_of(now.lock) && (covered || !blocks || is_in_order(now.lock)));
    require(now, !covered || !is_read_only());
    covered ? become_irrevocable() : own_locks();
    holds.push_back({now.lock, now.holds_shared(), covered ? 0 : sections.size()});
    const outcome end = run(now.body);
    holds.pop_back();
    return end;
  }

  outcome give_up(const step& now) {
    if (!fired_.insert(now.id).second) return {};
    const bool retries = now.what == op::retry;
    std::size_t target = sections.size() - 1;
    while (target > 0 && (retries ? !sections[target].takes_retry : sections[target].is_branch)) {
      --target;
    }
    if (sections.back().irrevocable) return thrown(usage_error_code);
    const model_section& left = sections[target];
    require(now, !left.irrevocable);
    require(now, !restarts_jump() || holds.size() == left.holds_before);
    require(now, !retries || target > 0 || left.holds_before == 0);
    return {.how = retries ? outcome::retried : outcome::restarted, .target = target};
  }

  outcome section(const step& now) {
    const auto form = now.as<section_form>();
    const bool exclusive = form == section_form::exclusive;
    const model_hold* held = hold_of(now.lock);
    const bool blocks = exclusive || attempt.may_own_locks || !holds.empty();
    require(now, held || is_in(now.lock) || !blocks || is_in_order(now.lock));
    require(now, !exclusive || !(is_read_only() || (held && held->shared)));
    require(now, !is_under_inner_hold() || !is_read_only());
    if (exclusive || is_under_inner_hold()) become_irrevocable();
    const outcome end = attempts(
        now, now.body,
        {.lock = now.lock, .jumps = form == section_form::jumping, .irrevocable = exclusive},
        form == section_form::fragile_result);
    if (end.how == outcome::done) observe(now.id, "returned", now.value);
    return end;
  }

  outcome or_else(const step& now) {
    require(now, !is_under_inner_hold() || !is_read_only());
    if (is_under_inner_hold()) become_irrevocable();
    const bool fragile = now.as<or_else_form>() == or_else_form::fragile_result;
    model_section branch{
        .lock = sections.back().lock, .is_branch = true, .takes_retry = true, .jumps = true};
    outcome end = attempts(now, now.body, branch, fragile);
    const bool falls_through = end.how == outcome::retried && end.target == sections.size();
    branch.takes_retry = false;
    if (falls_through) end = attempts(now, now.second_branch, branch, fragile);
    if (end.how == outcome::done) observe(now.id, "returned", now.value + falls_through);
    return end;
  }

  // Runs a section or a branch until it does not ask to run again.
  outcome attempts(const step& now, const std::vector<step>& body, model_section fresh,
                   bool fragile) {
    const std::size_t depth = sections.size();
    fresh.holds_before = holds.size();
    for (;;) {
      fresh.before = state;
      sections.push_back(fresh);
      if (!hold_of(fresh.lock)) attempt.entered[fresh.lock] = true;
      if (fresh.irrevocable) own_locks();
      outcome end = run(body);
      // The result's last copy comes before the commit.
      if (fragile && end.how == outcome::done) end = thrown(now.value);
      end = close(end);
      const bool again = end.how > outcome::threw && end.target == depth && !fresh.is_branch;
      if (!again) return end;
    }
  }

  outcome close(outcome end) {
    const bool outermost = sections.size() == 1;
    const bool irrevocable = sections.back().irrevocable;
    const auto succeeded = [&] { return end.how == outcome::done || end.how == outcome::waited; };
    if (outermost && (succeeded() || irrevocable)) {
      if (const auto error = validate(); error && succeeded()) end = thrown(*error);
    }
    if (!succeeded() && !irrevocable) roll_back();
    sections.pop_back();
    if (outermost && end_attempt() && succeeded()) end = thrown(late_error_after_commit);
    return end;
  }

  std::set<int> fired_;  // the steps that act only the first time
  std::array<long, lock_count> plain_accesses_{};
  std::array<long, lock_count> stored_openly_{};
  long stored_while_suspended_ = 0;
};

}  // namespace

trace legalize_and_predict(program& whole) {
  for (;;) {
    try {
      return model().run_program(whole);
    } catch (const illegal_step& illegal) {
      remove_step(whole.steps, illegal.id, true);
    }
  }
}

}  // namespace txsync_test::generated
