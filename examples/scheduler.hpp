// Hands out the most urgent job first. There is no condition variable, and nothing notifies.
#pragma once

#include <txsync/containers/priority_queue.hpp>
#include <txsync/synchronized.hpp>

#include <optional>

template <class Job>
class scheduler {
 public:
  void submit(const Job& job) {
    state_.atomically([&](auto& tx, state& it) { it.jobs.push(tx, job); });
  }

  void close() { state_.lock()->closed = true; }

  // Sleeps until there is a job. Gives nothing once the scheduler is closed and empty.
  std::optional<Job> take() {
    return state_.atomically([](auto& tx, state& it) -> std::optional<Job> {
      if (tx.load(it.closed)) return it.jobs.try_pop(tx);
      return it.jobs.pop(tx);
    });
  }

 private:
  struct state {
    txsync::priority_queue<Job> jobs;
    bool closed = false;
  };
  txsync::synchronized<state> state_;
};
