// How both queues wait: in line, and for a limited time.
#include <txsync/containers/priority_queue.hpp>

#include <chrono>
#include <optional>

#include "containers/fixtures.hpp"

namespace txsync_test::queue_waits {

using handle = switching_lock::transaction;
using any_runner = runner<switching_lock>;
using fifo = txsync::queue<int>;
using heap = txsync::priority_queue<int>;
using std::chrono::steady_clock;
using timed_call = std::function<bool(handle&, std::chrono::milliseconds)>;

// Threads that each run a body which is to wait, and that fall asleep in the order of their start.
class sleepers {
 public:
  explicit sleepers(any_runner& run) : run_(run) {}

  void start(const any_runner::body& work) {
    const int before = runs;
    threads_.start([this, work] {
      run_.commit([&](handle& tx) {
        tx.retry_for(1ms);  // so that it has noted its loads when it comes to wait
        ++runs;
        work(tx);
      });
      ++finished;
    });
    await([&] { return runs > before; });
    linger();
  }

  void await_finished(int count) const {
    await([&] { return finished == count; });
  }

  std::atomic<int> runs = 0;
  std::atomic<int> finished = 0;

 private:
  any_runner& run_;
  thread_group threads_;
};

// `call` cannot go ahead until `enable` has run.
void check_timed(const timed_call& call, const any_runner::body& enable) {
  any_runner run;
  bool succeeded = true;
  run.commit([&](handle& tx) { succeeded = call(tx, 0ms); });
  CHECK(!succeeded);

  const auto start = steady_clock::now();
  run.commit([&](handle& tx) { succeeded = call(tx, 5ms); });
  CHECK(!succeeded);
  CHECK(steady_clock::now() - start >= 5ms);

  run.commit([&](handle& tx) {
    const int branch =
        tx.or_else([&](handle& first) { return call(first, 1h), 1; }, [](handle&) { return 2; });
    CHECK(branch == 2);
  });

  sleepers waiting(run);
  waiting.start([&](handle& tx) { succeeded = call(tx, 1h); });
  run.commit(enable);
  waiting.await_finished(1);
  CHECK(succeeded);
}

// The same moment for every attempt of a section.
auto moments() {
  return [last = -1ms, moment = steady_clock::time_point()](auto span) mutable {
    if (std::exchange(last, span) != span) moment = steady_clock::now() + span;
    return moment;
  };
}

TEMPLATE_TEST_CASE("a timed pop gives up, or takes what comes", "", fifo, heap) {
  TestType queue;
  int target = 0;
  auto in = moments();
  const auto push = [&](handle& tx) { queue.push(tx, 7); };
  check_timed([&](handle& tx, auto span) { return queue.try_pop_for(tx, span) == 7; }, push);
  check_timed([&](handle& tx, auto span) { return queue.try_pop_until(tx, in(span)) == 7; }, push);
  check_timed([&](handle& tx, auto span) { return queue.try_pop_into_for(tx, target, span); },
              push);
  CHECK(std::exchange(target, 0) == 7);
  check_timed([&](handle& tx, auto span) { return queue.try_pop_into_until(tx, target, in(span)); },
              push);
  CHECK(target == 7);
}

TEST_CASE("a timed push gives up, or takes the room that comes") {
  fifo queue(1);
  int source = 3;
  int oldest = 0;
  auto in = moments();
  const auto pop = [&](handle& tx) { oldest = queue.pop(tx); };
  any_runner().commit([&](handle& tx) { CHECK(queue.try_push_for(tx, 0, 0ms)); });
  check_timed([&](handle& tx, auto span) { return queue.try_push_for(tx, 1, span); }, pop);
  check_timed([&](handle& tx, auto span) { return queue.try_push_until(tx, 2, in(span)); }, pop);
  CHECK(oldest == 1);
  check_timed([&](handle& tx, auto span) { return queue.try_push_from_for(tx, source, span); },
              pop);
  CHECK(oldest == 2);
  check_timed(
      [&](handle& tx, auto span) { return queue.try_push_from_until(tx, source, in(span)); }, pop);
  CHECK(oldest == 3);
}

TEMPLATE_TEST_CASE("one push wakes one consumer, timed or not", "", fifo, heap) {
  constexpr int count = 6;
  const bool timed = GENERATE(false, true);
  any_runner run;
  TestType queue;
  sleepers waiting(run);
  for (int each = 0; each < count; ++each) {
    waiting.start([&](handle& tx) {
      static_cast<void>(timed ? queue.try_pop_for(tx, 1h).value_or(0) : queue.pop(tx));
    });
  }
  for (int round = 1; round <= count; ++round) {
    run.commit([&](handle& tx) { queue.push(tx, 1); });
    waiting.await_finished(round);
    linger();
  }
  // A herd would make 27 runs. A sleeper that loses a conflict wakes one more.
  CHECK(waiting.runs <= 3 * count);
}

TEMPLATE_TEST_CASE("a consumer that gives up leaves its turn to the next", "", fifo, heap) {
  any_runner run;
  TestType queue;
  // The push comes before, at and after the time-out.
  for (auto span = 2ms; span < 12ms; span += 1ms) {
    std::optional<int> first;
    int second = 0;
    sleepers waiting(run);
    waiting.start([&](handle& tx) { first = queue.try_pop_for(tx, span); });
    waiting.start([&](handle& tx) { second = queue.pop(tx); });
    run.commit([&](handle& tx) { queue.push(tx, 1); });
    bool is_empty = false;
    await([&] { return run.commit([&](handle& tx) { is_empty = queue.empty(tx); }), is_empty; });
    run.commit([&](handle& tx) { queue.push(tx, 2); });
    waiting.await_finished(2);
    CHECK((second == 1 || first == 1));
    run.commit([&](handle& tx) { queue.clear(tx); });
  }
}

TEST_CASE("a consumer that wants two elements leaves one to the next") {
  any_runner run;
  heap queue;
  int pair = 0;
  int single = 0;
  sleepers waiting(run);
  waiting.start([&](handle& tx) { pair = queue.pop(tx) + queue.pop(tx); });
  waiting.start([&](handle& tx) { single = queue.pop(tx); });
  run.commit([&](handle& tx) { queue.push(tx, 1); });
  waiting.await_finished(1);
  run.commit([&](handle& tx) {
    queue.push(tx, 2);
    queue.push(tx, 3);
  });
  waiting.await_finished(2);
  CHECK(single == 1);
  CHECK(pair == 5);
}

TEST_CASE("one push wakes all who wait for the top") {
  any_runner run;
  heap queue;
  std::atomic<int> seen = 0;
  sleepers waiting(run);
  waiting.start([&](handle& tx) { seen = queue.top(tx); });
  waiting.start([&](handle& tx) { seen = queue.top(tx); });
  run.commit([&](handle& tx) { queue.push(tx, 7); });
  waiting.await_finished(2);
  CHECK(seen == 7);
}

}  // namespace txsync_test::queue_waits
