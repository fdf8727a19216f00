#include "reports/targets.hpp"

namespace bench {
namespace {

using names = std::vector<std::string>;

/// Our own subject and workload under other settings.
struct itself {
  const char* label;
  settings how;
};

struct row {
  names ours;
  names work;
  std::vector<unsigned> threads{2};
  unsigned write_percent = settings{}.write_percent;
  unsigned sleepers = 0;
  /// A row has either `against`, of which the best counts, or `against_itself`.
  names against{};
  /// What to call the best of several, if their number does not say enough.
  const char* label = nullptr;
  std::optional<itself> against_itself{};
  std::optional<double> floor{};
  std::optional<double> goal{};
};

std::vector<row> rows() {
  const names guard{"cx_lock:lock_guard"};
  const names shared{"cx_lock:shared_lock"};
  const names cx{"cx_lock"};
  const names tml{"tml_lock"};
  const names htm{"htm_lock"};
  const names speculating{"tml_lock", "htm_lock"};
  const names fixed_backends{"htm_lock", "tml_lock", "mutex_lock"};
  const names every_backend{"cx_lock", "htm_lock", "tml_lock", "mutex_lock"};
  const names mutex{"std::mutex"};
  const names shared_mutex{"std::shared_mutex"};
  const names spinlock{"spinlock"};
  const names libitm{"libitm"};
  const names all_five{"list", "rbtree", "counter", "apart", "busy"};
  const names all_but_busy{"list", "rbtree", "counter", "apart"};
  const names stms{"TinySTM", "RSTM:TML", "RSTM:NOrec"};
  const names uneven{"pausing_counter", "pausing_busy", "two_kinds", "bursts"};
  const names rings{"ring_1", "ring_16"};
  const names nested_htm{"htm_lock:closed", "htm_lock:open"};
  const names nested_cx{"cx_lock:closed", "cx_lock:open"};
  const names cx_and_htm{"cx_lock", "htm_lock"};
  const names tbb_lock{"tbb::spin_rw_mutex"};
  const names locks{"cx_lock:lock_guard", "tbb::spin_rw_mutex"};
  const names papers_order{"tml_lock:store_first"};
  const names papers_order_jumping{"tml_lock:store_first:no_unwind"};
  const names tml_jumping{"tml_lock:no_unwind"};
  const names list_and_tree{"list", "rbtree"};
  const names tbb_map{"tbb::concurrent_hash_map"};
  const names fine_grained{"fine_grained"};
  const names system_calls{"system_calls"};
  const names exclusively{"cx_lock:exclusively"};
  const itself two_threads{"itself, 2 threads", {.threads = 2}};
  const itself none_asleep{"itself, none asleep", {.threads = 1}};

  // clang-format off
  return {
      {.ours = guard, .work = {"counter"}, .threads = {1}, .against = mutex, .floor = 1.3, .goal = 2},
      {.ours = guard, .work = {"counter"}, .against = mutex, .floor = 1, .goal = 4},
      {.ours = guard, .work = {"rbtree"}, .against = spinlock, .floor = 0.5, .goal = 0.95},
      {.ours = shared, .work = {"rbtree"}, .write_percent = 0, .against = shared_mutex, .floor = 1.3, .goal = 1.8},
      {.ours = shared, .work = {"rbtree"}, .against = shared_mutex, .floor = 2, .goal = 6},
      {.ours = tml, .work = {"list", "rbtree"}, .threads = {1}, .against = mutex, .floor = 0.7, .goal = 0.95},
      {.ours = tml, .work = {"counter"}, .threads = {1}, .against = mutex, .floor = 0.6, .goal = 0.95},
      {.ours = tml, .work = {"rbtree"}, .write_percent = 1, .against = spinlock, .floor = 1.3, .goal = 1.8},
      {.ours = tml, .work = {"rbtree"}, .threads = {2, 8}, .against = tbb_lock, .floor = 1, .goal = 1.2},
      {.ours = papers_order, .work = list_and_tree, .threads = {2, 8}, .against = tml},
      {.ours = papers_order, .work = list_and_tree, .threads = {2, 8}, .write_percent = 50, .against = tml},
      {.ours = papers_order_jumping, .work = list_and_tree, .threads = {2, 8}, .against = tml_jumping},
      {.ours = papers_order_jumping, .work = list_and_tree, .threads = {2, 8}, .write_percent = 50, .against = tml_jumping},
      {.ours = tml, .work = {"list"}, .against = libitm, .floor = 2.5, .goal = 6},
      {.ours = tml, .work = {"rbtree"}, .against = libitm, .floor = 1.6, .goal = 3.2},
      {.ours = htm, .work = {"list"}, .against = libitm, .floor = 1.1, .goal = 2},
      {.ours = htm, .work = {"rbtree"}, .against = libitm, .floor = 1.3, .goal = 2.5},
      {.ours = htm, .work = {"apart"}, .against = libitm, .floor = 2, .goal = 7},
      {.ours = htm, .work = {"busy"}, .against = spinlock, .floor = 1.5, .goal = 1.9},
      {.ours = htm, .work = {"list"}, .against = guard, .floor = 0.6, .goal = 0.85},
      {.ours = htm, .work = {"rbtree"}, .write_percent = 50, .against = guard, .floor = 1.05, .goal = 1.3},
      {.ours = htm, .work = {"chains"}, .against = guard, .floor = 1, .goal = 1.4},
      {.ours = speculating, .work = {"counter"}, .against = mutex, .floor = 0.5, .goal = 1.8},
      {.ours = speculating, .work = {"rbtree"}, .threads = {8}, .against_itself = two_threads, .floor = 0.3, .goal = 0.7},
      {.ours = cx, .work = all_five, .threads = {1, 2, 8}, .against = fixed_backends, .floor = 0.9, .goal = 0.95},
      {.ours = cx, .work = {"chains", "hash_map", "reservations"}, .against = fixed_backends, .floor = 0.9, .goal = 0.95},
      {.ours = cx, .work = {"list"}, .threads = {1}, .against = guard, .floor = 0.85, .goal = 0.97},
      {.ours = cx, .work = {"rbtree"}, .threads = {1}, .against = guard, .floor = 0.9, .goal = 0.97},
      {.ours = cx, .work = {"chains"}, .threads = {1}, .against = guard, .floor = 0.8, .goal = 0.95},
      {.ours = cx, .work = {"counter"}, .threads = {1}, .against = mutex, .floor = 1, .goal = 1.4},
      {.ours = cx, .work = {"apart"}, .threads = {1}, .against = mutex, .floor = 0.5, .goal = 0.9},
      {.ours = cx, .work = {"list"}, .against = locks, .label = "locks", .floor = 0.9, .goal = 1.15},
      {.ours = cx, .work = {"rbtree"}, .against = locks, .label = "locks", .floor = 1, .goal = 1.25},
      {.ours = cx, .work = {"rbtree"}, .write_percent = 50, .against = locks, .label = "locks", .floor = 0.95, .goal = 1.25},
      {.ours = cx, .work = {"chains"}, .against = locks, .label = "locks", .floor = 0.95, .goal = 1.3},
      {.ours = cx, .work = {"counter"}, .against = guard, .floor = 0.6, .goal = 0.9},
      {.ours = cx, .work = {"list", "rbtree", "busy"}, .threads = {1}, .against = mutex, .floor = 0.7, .goal = 1},
      {.ours = cx, .work = all_five, .threads = {2, 8}, .against = mutex, .floor = 0.7, .goal = 1},
      {.ours = cx, .work = all_but_busy, .threads = {1, 2}, .against = stms, .label = "best STM", .floor = 0.9, .goal = 1.25},
      {.ours = cx, .work = {"busy"}, .threads = {1}, .against = stms, .label = "best STM", .floor = 0.9, .goal = 1},
      {.ours = cx, .work = {"busy"}, .against = stms, .label = "best STM", .floor = 0.9, .goal = 1.1},
      {.ours = cx_and_htm, .work = {"reservations"}, .threads = {1, 2, 8}, .against = mutex},
      {.ours = cx, .work = {"reservations"}, .against = fine_grained, .floor = 1, .goal = 1.3},
      {.ours = cx, .work = {"reservations"}, .threads = {1, 8}, .against = fine_grained},
      {.ours = htm, .work = {"reservations"}, .threads = {1, 2, 8}, .against = fine_grained},
      {.ours = cx, .work = {"phases"}, .against = fixed_backends, .floor = 1},
      {.ours = cx, .work = uneven, .threads = {2, 8}, .against = fixed_backends, .floor = 0.9, .goal = 0.95},
      {.ours = cx, .work = uneven, .against = mutex, .floor = 0.7, .goal = 1},
      {.ours = every_backend, .work = {"counter", "rbtree"}, .threads = {1}, .sleepers = 1000, .against_itself = none_asleep, .floor = 0.5},
      {.ours = every_backend, .work = rings, .threads = {ring_threads}, .against = mutex, .floor = 0.7, .goal = 1.5},
      {.ours = cx, .work = {"queue"}, .threads = {16}, .against = mutex, .floor = 0.9, .goal = 1.5},
      {.ours = cx, .work = {"lru_paths", "lru_numbers", "scheduler"}, .threads = {1}, .against = mutex, .floor = 0.8},
      {.ours = cx, .work = {"lru_paths", "lru_numbers", "scheduler"}, .against = mutex, .floor = 1},
      {.ours = cx, .work = {"multiset"}, .threads = {1}, .against = guard, .floor = 0.34},
      {.ours = {"htm_lock:os_prio"}, .work = {"ranked"}, .against = {"htm_lock:size_matters"}, .floor = 0.9, .goal = 0.975},
      {.ours = cx_and_htm, .work = {"busy_io_0"}, .against = mutex},
      {.ours = cx_and_htm, .work = {"busy_io_1"}, .against = mutex, .floor = 1.4},
      {.ours = cx_and_htm, .work = {"busy_io_5"}, .against = mutex},
      {.ours = cx_and_htm, .work = {"busy_io_100", "only_io"}, .against = mutex, .floor = 0.8},
      {.ours = cx_and_htm, .work = {"orders"}, .against = mutex},
      {.ours = nested_htm, .work = {"orders"}, .against = htm},
      {.ours = nested_cx, .work = {"orders"}, .against = cx},
      {.ours = cx_and_htm, .work = {"hash_map"}, .against = shared_mutex, .floor = 1.5, .goal = 4},
      {.ours = cx, .work = {"hash_map"}, .threads = {1}, .against = tbb_map, .floor = 0.9, .goal = 1.25},
      {.ours = cx, .work = {"hash_map"}, .against = tbb_map, .floor = 0.7, .goal = 1.1},
      {.ours = htm, .work = {"hash_map"}, .against = tbb_map, .goal = 1},
      {.ours = every_backend, .work = {"file_read", "file_append"}, .threads = {1}, .against = system_calls, .floor = 0.65, .goal = 0.85},
      {.ours = every_backend, .work = {"file_overwrite"}, .threads = {1}, .against = system_calls, .floor = 0.33, .goal = 0.6},
      {.ours = every_backend, .work = {"pipe_read", "pipe_write"}, .threads = {1}, .against = system_calls, .floor = 0.4, .goal = 0.6},
      {.ours = cx_and_htm, .work = {"file_read", "file_append"}, .against = exclusively, .floor = 1.3},
      {.ours = cx_and_htm, .work = {"file_overwrite"}, .against = exclusively},
  };
  // clang-format on
}

target make_target(const row& source, const run_spec& ours) {
  target made{ours, {}, {}, {source.floor, source.goal}};
  if (source.against_itself) {
    made.rivals.push_back({ours.subject, ours.workload, source.against_itself->how});
    made.against = source.against_itself->label;
  }
  for (const std::string& rival : source.against) {
    made.rivals.push_back({rival, ours.workload, ours.how});
    made.against =
        source.against.size() == 1 ? rival : "best of " + std::to_string(source.against.size());
  }
  if (source.label) made.against = source.label;
  return made;
}

}  // namespace

std::vector<target> all_targets() {
  std::vector<target> targets;
  for (const row& source : rows()) {
    for (const std::string& ours : source.ours) {
      for (const std::string& work : source.work) {
        for (const unsigned threads : source.threads) {
          const settings how{threads, source.sleepers, source.write_percent};
          targets.push_back(make_target(source, {ours, work, how}));
        }
      }
    }
  }
  return targets;
}

std::vector<run_spec> swap_work() {
  std::vector<run_spec> all;
  const auto add = [&](const char* workload, settings how, const std::vector<unsigned>& counts) {
    for (const unsigned threads : counts) {
      how.threads = threads;
      all.push_back({"cx_lock:lock_guard", workload, how});
    }
  };
  for (const unsigned hold : {0U, 200U, 2'000U, 20'000U}) {
    for (const unsigned gap : {100U, 2'000U}) add("one_lock", {.gap = gap, .hold = hold}, {2, 16});
  }
  add("holder_sleeps", {.gap = 500}, {2, 16});
  for (const char* workload : {"holder_seldom_sleeps", "striped_locks", "two_of_four"}) {
    add(workload, {.gap = 500, .hold = 200}, {2, 16});
  }
  add("failing_try_lock", {}, {2, 16});
  for (const bool one_cpu : {false, true}) {
    add("token_notify_inside", {.one_cpu = one_cpu}, {2});
    add("token_notify_after", {.one_cpu = one_cpu}, {2});
  }
  add("signalled_queue", {.gap = 200}, {2, 16});
  add("signalled_queue", {.gap = 200, .one_cpu = true}, {4});
  add("barrier", {}, {4, 16, 64});
  return all;
}

}  // namespace bench
