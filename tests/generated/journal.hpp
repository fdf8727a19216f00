// What a run has observed. The model knows only the restarts that a program asks for, so the
// journal forgets an attempt that was abandoned for any other reason.
#pragma once

#include <algorithm>

#include "generated/program.hpp"

namespace txsync_test::generated {

class journal {
 public:
  struct mark {
    std::size_t events = 0;
    std::size_t fired = 0;
    std::size_t tickets = 0;
  };

  void observe(int id, const char* what, long value) { events_.push_back({id, what, value}); }

  // Whether a step that acts only once is to act now.
  bool fire(const step& now) {
    if (std::ranges::find(fired_, now.id) != fired_.end()) return false;
    fired_.push_back(now.id);
    return true;
  }

  // For a pair of a commit handler and a rollback handler, of which exactly one must run.
  std::size_t new_ticket(const step& origin) {
    tickets_.push_back({&origin});
    return tickets_.size() - 1;
  }

  // Returns the step that registered the handler.
  const step& handler_ran(std::size_t index, bool committed) {
    ticket& used = tickets_[index];
    ++(committed ? used.commits : used.rollbacks);
    if (!used.forgotten) observe(used.origin->id, committed ? "on_commit" : "on_rollback", 0);
    return *used.origin;
  }

  // Counts the pairs that ran twice or never, or committed in a forgotten attempt.
  [[nodiscard]] long faulty_handlers() const {
    return std::ranges::count_if(tickets_, [](const ticket& each) {
      return each.commits + each.rollbacks != 1 || (each.forgotten && each.commits != 0);
    });
  }

  [[nodiscard]] mark here() const { return {events_.size(), fired_.size(), tickets_.size()}; }

  void forget_since(const mark& start) {
    events_.resize(start.events);
    fired_.resize(start.fired);
    for (std::size_t each = start.tickets; each < tickets_.size(); ++each) {
      tickets_[each].forgotten = true;
    }
  }

  [[nodiscard]] const trace& events() const { return events_; }

 private:
  struct ticket {
    const step* origin;
    int commits = 0;
    int rollbacks = 0;
    bool forgotten = false;
  };

  trace events_;
  std::vector<int> fired_;
  std::vector<ticket> tickets_;
};

}  // namespace txsync_test::generated
