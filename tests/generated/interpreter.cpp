// Runs a program on the library. A restart may be a jump, so the only destructors between a section
// and its steps are those of guards, and the model allows no jump over one.
#include <exception>
#include <optional>
#include <set>
#include <utility>

#include "generated/journal.hpp"
#include "generated/other_threads.hpp"
#include "generated/stages.hpp"

namespace txsync_test::generated {
namespace {

template <class Action>
struct at_exit {
  Action action;
  ~at_exit() { action(); }
};
template <class Action>
at_exit(Action) -> at_exit<Action>;

// The sections around a step.
struct scope {
  handle* tx = nullptr;
  handle* outermost = nullptr;
  std::size_t lock = 0;
  bool branch_takes_retry = false;
};

// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it is final
class interpreter final : listener {
 public:
  explicit interpreter(const program& whole) {
    for (std::size_t each = 0; each < lock_count; ++each) {
      locks_[each] = make_lock(whole.backends[each]);
    }
  }

  trace run_program(const program& whole) {
    for (const step& top : whole.steps) {
      text argument(argument_of(top));
      argument_ = &argument;
      catching(top, "threw", [&] { run(top, {}); });
      rivals_.join();
      log_.observe(top.id, "kept its argument", number_of(argument) == argument_of(top));
      audit();
    }
    argument_ = nullptr;
    audit_containers();
    return log_.events();
  }

 private:
  void audit() {
    for (lock_data& data : data_) {
      for (std::size_t each = 0; each < place_count; ++each) {
        log_.observe(0, "place", data.inspect(static_cast<place>(each)));
      }
      log_.observe(0, "plain accesses", data.plain_accesses);
      log_.observe(0, "stored by open child", data.stored_openly);
    }
    log_.observe(0, "stored while suspended", stored_while_suspended_);
    log_.observe(0, "made objects", made_objects);
    log_.observe(0, "handlers that did not run once", log_.faulty_handlers());
  }

  void audit_containers() {
    text unused;
    for (std::size_t lock = 0; lock < lock_count; ++lock) {
      for (const step& each : closing_steps()) {
        const auto body = [&](handle& tx) { return tx.apply(data_[lock], each, unused); };
        log_.observe(0, "contents", locks_[lock]->section(section_form::exclusive, body));
      }
    }
  }

  void catching(const step& now, const char* what, const auto& work) {
    try {
      work();
    } catch (const planned_error& error) {
      log_.observe(now.id, what, error.code);
    } catch (const txsync::usage_error&) {
      log_.observe(now.id, what, usage_error_code);
    } catch (const txsync::late_error& error) {
      log_.observe(now.id, what,
                   error.committed() ? late_error_after_commit : late_error_after_rollback);
    }
  }

  void run(const std::vector<step>& steps, const scope& in) {
    for (const step& each : steps) run(each, in);
  }

  void run(const step& now, const scope& in) {
    lock_data& data = data_[now.lock];
    switch (now.what) {
      case op::section:
        return section(now, in);
      case op::hold:
        return hold(now, in);
      case op::or_else:
        return or_else(now, in);
      case op::try_catch:
        return catching(now, "caught", [&] { run(now.body, in); });
      case op::log_on_unwind:
        return log_on_unwind(now, in);
      case op::raise:
        throw planned_error{now.value};
      case op::retry:
      case op::restart:
      case op::wait_in_section:
        return give_up(now, in);
      case op::become_exclusive:
        in.tx->become_exclusive();
        owns_locks_ = true;
        return;
      case op::handlers:
        return in.tx->on_commit_and_rollback(*this, log_.new_ticket(now));
      case op::validator:
        return in.tx->on_validate(*this, now);
      case op::open_nested:
        return in.tx->store_in_open_child(data_[in.lock].stored_openly, now);
      case op::suspend:
        return log_.observe(now.id, "in_section", in.tx->suspend([&](handle&) {
          side_lock_.atomically([&](auto& tx) { tx.store(stored_while_suspended_, now.value); });
          return txsync::in_section();
        }));
      case op::plain_access:
        ++data.plain_accesses;
        return log_.observe(now.id, "read", data.number);
      case op::timed_wait:
        locks_[now.lock]->wait_briefly(changed_);
        owns_locks_ = true;
        return;
      case op::wake_waiter:
        return wake_waiter(now);
      case op::disturb:
        return disturb(now, in);
      default:
        return log_.observe(now.id, "gave", in.tx->apply(data, now, *argument_));
    }
  }

  // Call first in a body. `start` is where the section's last attempt began, if there was one.
  void begin_attempt(handle& tx, std::optional<journal::mark>& start) {
    const txsync::restart_reason reason = tx.status().reason;
    const bool predicted =
        std::exchange(asked_to_rerun_, false) &&
        (reason == txsync::restart_reason::requested || reason == txsync::restart_reason::retry);
    if (start && !predicted) log_.forget_since(*start);
    start = log_.here();
    copies_until_failure = 0;
  }

  void section(const step& now, const scope& in) {
    std::optional<journal::mark> start;
    const auto form = now.as<section_form>();
    const long result = locks_[now.lock]->section(form, [&](handle& tx) {
      begin_attempt(tx, start);
      owns_locks_ = form == section_form::exclusive || (in.tx && owns_locks_);
      run(now.body, {&tx, in.tx ? in.outermost : &tx, now.lock, in.branch_takes_retry});
      return now.value;
    });
    log_.observe(now.id, "returned", result);
  }

  void or_else(const step& now, const scope& in) {
    const auto form = now.as<or_else_form>();
    std::array<std::optional<journal::mark>, 2> starts;
    const auto first = [&](handle& tx) {
      begin_attempt(tx, starts[0]);
      run(now.body, {&tx, in.outermost, in.lock, true});
      return now.value;
    };
    const auto second = [&](handle& tx) {
      begin_attempt(tx, starts[1]);
      run(now.second_branch, {&tx, in.outermost, in.lock, in.branch_takes_retry});
      return now.value + (form == or_else_form::fragile_result ? 0 : 1);
    };
    log_.observe(now.id, "returned", in.tx->or_else(form, first, second));
  }

  void hold(const step& now, const scope& in) {
    erased_lock& lock = *locks_[now.lock];
    while (!lock.take(now.as<hold_form>())) std::this_thread::yield();  // a rival is in it
    owns_locks_ = true;
    const at_exit guard{[&] { lock.release(now.holds_shared()); }};
    run(now.body, in);
  }

  // A destructor may not restart, so this one takes its lock only while the stack unwinds.
  void log_on_unwind(const step& now, const scope& in) {
    const at_exit guard{[this, before = std::uncaught_exceptions()] {
      if (std::uncaught_exceptions() > before) const txsync::exclusive_hold held(side_lock_);
    }};
    run(now.body, in);
  }

  void give_up(const step& now, const scope& in) {
    if (!log_.fire(now)) return;
    asked_to_rerun_ = true;
    if (now.what == op::restart) return in.tx->restart();
    if (now.what == op::wait_in_section) return in.tx->wait_briefly(changed_);
    if (in.branch_takes_retry && now.as<retry_form>() == retry_form::timed) {
      return in.tx->retry_for(std::chrono::hours(1));
    }
    stop_ = {};
    token_ = stop_.get_token();
    in.tx->retry_briefly(stop_, token_);
  }

  void wake_waiter(const step& now) {
    waiter_.start();
    if (now.as<wake_form>() == wake_form::before_lock) waiter_.notify();
    {
      const txsync::exclusive_hold held(side_lock_);
      owns_locks_ = true;
      if (now.as<wake_form>() == wake_form::under_lock) waiter_.notify();
    }
    log_.observe(now.id, "woke the waiter", waiter_.join());
  }

  void disturb(const step& now, const scope& in) {
    if (!disturbed_.insert(now.id).second) return;
    const auto how = now.as<disturbance>();
    if (how >= disturbance::rival_holder) {
      return rivals_.start(*locks_[now.lock], data_[now.lock].number,
                           how == disturbance::rival_holder);
    }
    // A restart on request would run old code again, where a conflict would not.
    if (owns_locks_) return;
    asked_to_rerun_ = false;
    if (how == disturbance::retry_for) return in.tx->retry_for(std::chrono::microseconds(50));
    (how == disturbance::restart_inner ? in.tx : in.outermost)->restart();
  }

  void validated(const step& origin) override {
    log_.observe(origin.id, "on_validate", 0);
    if (origin.as<ending>() == ending::throws) throw planned_error{origin.value};
  }

  void finished(std::size_t ticket, bool committed) override {
    const step& origin = log_.handler_ran(ticket, committed);
    const auto form = origin.as<handler_form>();
    if (form == handler_form::throwing && committed) throw planned_error{origin.value};
    if (form == handler_form::with_section) {
      side_lock_.atomically(
          [&](auto& tx) { tx.store(stored_while_suspended_, tx.load(stored_while_suspended_)); });
    }
  }

  std::array<lock_data, lock_count> data_;
  std::array<std::unique_ptr<erased_lock>, lock_count> locks_;
  txsync::cx_lock side_lock_;  // nothing takes another lock under it
  long stored_while_suspended_ = 0;
  txsync::condition_variable changed_;
  std::stop_source stop_;
  std::stop_token token_;
  text* argument_ = nullptr;

  journal log_;
  std::set<int> disturbed_;
  bool asked_to_rerun_ = false;
  bool owns_locks_ = false;  // so that no conflict can restart the attempt
  waiter waiter_;
  rivals rivals_;
};

}  // namespace

trace interpret(const program& whole) {
  live_values = made_objects = 0;
  trace events = std::make_unique<interpreter>(whole)->run_program(whole);
  events.push_back({0, "leaked objects", live_values + made_objects});
  return events;
}

}  // namespace txsync_test::generated
