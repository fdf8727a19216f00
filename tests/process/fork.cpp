// The child of a fork can use every lock that no other thread was in, whatever they were doing.
#include <unistd.h>

#include <txsync/txsync.hpp>

#include <vector>

#include "process/harness.hpp"
#include "support/child.hpp"

namespace txsync_test::process::forking {

namespace detail = txsync::detail;

bool child_may_start_threads = true;

// Ends the child, and has the parent wait for that.
void finish(pid_t child) {
  if (child == 0) std::_Exit(EXIT_SUCCESS);
  expect(wait_for_child(child) == 0, "the child succeeds");
}

void in_child(const action& work) {
  const pid_t child = start_child(patience);
  if (child == 0) work();
  finish(child);
}

// Enough neighbours to meet every bucket of the locks and of the wait table.
void use_many_locks(const backend& code) {
  struct guarded_word {
    lock_memory memory;
    long value = 0;
  };
  std::vector<guarded_word> words(1024);
  for (guarded_word& each : words) {
    const any_lock lock(code, each.memory);
    lock.add(each.value, 1);
    lock.notify_all();
  }
}

void pass_turns(const any_lock& lock, const any_lock& second) {
  constexpr long turns = 6;
  const scratch_pipe channel;
  long turn = 0;
  long total = 0;
  const auto take_turns = [&](long first, long stride) {
    for (long own = first; own < turns; own += stride) {
      lock.atomically([&](handle& tx) {
        if (tx.load(turn) != own) tx.retry();
        tx.store(turn, own + 1);
        tx.sentinel(1);
        tx.write_byte(channel.out(), 'x');
        second.add(total, 1);
      });
      second.atomically([&](handle& tx) { tx.add(total, tx.read_byte(channel.in()) == 'x'); });
    }
  };
  if (child_may_start_threads) {
    run_together(3, [&](int index) { take_turns(index, 3); });
  } else {
    take_turns(0, 1);
  }
  expect(total == 2 * turns, "the child's totals are exact");
}

void use_other_locks(const backend& code) { pass_turns(own_lock(code), own_lock(code)); }

// Threads that stand still in a section, in a queue, in retry and in an xCall.
void check_standing_threads(const backend& code) {
  lock_memory memory;
  const any_lock busy(code, memory);
  const own_lock quiet(code);
  const own_lock held(code);
  const own_lock shared(code);
  const scratch_pipe channel;
  std::vector<long> written(8 * 1024);
  long go = 0;
  flag inside;
  flag leave;
  thread_group threads([&] {
    busy.atomically([&](handle& tx) {
      for (std::size_t each = 0; each < written.size(); each += 8) tx.store(written[each], 1);
      tx.sentinel(1);
      inside.set();
      leave.wait();
    });
  });
  inside.wait();
  start_sleeper(threads, [&] {
    shared.lock_shared();
    leave.wait();
    shared.unlock_shared();
  });
  await([&] { return !shared.is_free(); });
  held.lock();
  for (int each = 0; each < 2; ++each)
    start_sleeper(threads, [&] { const std::lock_guard own(held); });
  start_sleeper(threads, [&] { quiet.wait_for_value(go, 1); });
  start_sleeper(threads,
                [&] { quiet.atomically([&](handle& tx) { tx.read_byte(channel.in()); }); });

  in_child([&] {
    expect(!busy.is_free(), "a lock whose data is half written stays held");
    expect(shared.is_free(), "a lost thread holds nothing shared");
    held.unlock();
    expect(held.is_free(), "the forking thread's lock is free, although others had queued");
    use_other_locks(code);
    use_many_locks(code);
    quiet.add(go, 1);
    pass_turns(held, quiet);
    memory = {};
    busy.atomically([&](handle& tx) {
      for (std::size_t each = 0; each < written.size(); each += 8) tx.store(written[each], 0);
    });
    pass_turns(busy, quiet);
  });

  held.unlock();
  leave.set();
  quiet.add(go, 1);
  expect(write(channel.out(), "x", 1) == 1, "the reader gets its byte");
}

// The forking thread is in a section, holds a lock shared, or is about to sleep in retry.
void check_own_holds(const backend& code) {
  const own_lock lock(code);
  const own_lock second(code);
  long value = 0;
  pid_t child = -1;
  lock.atomically([&](handle& tx) {
    tx.add(value, 1);
    tx.sentinel(1);
    child = start_child(patience);
    tx.add(value, 1);
  });
  expect(value == 2 && lock.is_free(), "the section commits in both processes");
  pass_turns(lock, second);
  finish(child);

  lock.lock_shared();
  child = start_child(patience);
  expect(!lock.is_free(), "the shared hold lasts in both processes");
  lock.unlock_shared();
  expect(lock.is_free(), "and ends in both");
  finish(child);

  int rollbacks = 0;
  lock.atomically([&](handle& tx) {
    if (tx.load(value) == 3) return;
    // A store ends the first sleep. The second attempt has added wait nodes for its loads.
    tx.on_rollback([&] {
      if (++rollbacks == 1) lock.add(value, 0);
      if (rollbacks != 2) return;
      child = start_child(patience);
      lock.add(value, 1);
    });
    tx.retry();
  });
  finish(child);
}

// Nobody stays in the library's own mutexes for long enough, so this thread stands in for them.
void check_list_mutexes(const backend& code) {
  std::vector<detail::list_mutex*> mutexes{
      &detail::platform::process_state<detail::blocked_sections>().mutex,
      &detail::platform::process_state<detail::firm_waits>().mutex,
      &detail::platform::process_state<detail::input_waits>().mutex};
  for (auto& each : detail::platform::process_state<detail::bucket_table>().buckets) {
    mutexes.push_back(&each.queue_mutex);
  }
  for (auto& set : detail::platform::process_state<detail::tuning_table>().records) {
    for (detail::tuning_record& each : set) mutexes.push_back(&each.mutex);
  }
  for (detail::list_mutex* each : mutexes) each->lock();
  in_child([&] {
    for (detail::list_mutex* each : mutexes) {
      expect(each->try_lock(), "the child finds the library's mutexes free");
      each->unlock();
    }
    use_other_locks(code);
  });
  for (detail::list_mutex* each : mutexes) each->unlock();
}

void check_backlog_in_use(const backend& code) {
  const scratch_pipe channel;
  const detail::sentinel_key key{detail::sentinel_kind::input, 0, 0};
  expect(detail::backlogs().put_back(key, channel.in(), {}), "there is a backlog");
  flag inside;
  flag leave;
  thread_group reader([&] {
    detail::backlogs().visit(key, 0, [&](const detail::input_piece& piece) {
      inside.set();
      leave.wait();
      return piece.size;
    });
  });
  inside.wait();
  in_child([&] { use_other_locks(code); });
  leave.set();
}

// Reads a byte, rolls back and reads it again, so that the pipe has a backlog in between.
void read_twice(const any_lock& lock, const scratch_pipe& channel) {
  expect(write(channel.out(), "x", 1) == 1, "the pipe takes a byte");
  struct undo {};
  try {
    lock.atomically([&](handle& tx) {
      expect(tx.read_byte(channel.in()) == 'x', "the byte arrives");
      throw undo{};
    });
  } catch (const undo&) {
    lock.atomically([&](handle& tx) { expect(tx.read_byte(channel.in()) == 'x', "and again"); });
  }
}

// The kernel copies descriptors before memory, so a child can inherit a backlog without the
// descriptor that the library opened for it. That number must be the child's to use.
void check_backlog_being_made(const backend& code) {
  const own_lock lock(code);
  const scratch_pipe channel;
  background_load reads(1, [&] { read_twice(lock, channel); });
  for (int each = 0; each < 100; ++each) {
    in_child([&] {
      const own_lock own(code);
      const scratch_pipe fresh;
      for (int round = 0; round < 2; ++round) read_twice(own, fresh);
    });
  }
  expect(reads.lasted_until_stopped(), "the parent goes on");
}

void check_under_load(const backend& code) {
  const own_lock lock(code);
  const own_lock second(code);
  std::array<long, 2> values{};
  background_load turns(1, [&] { pass_turns(lock, second); });
  background_load sections(2, [&] {
    lock.atomically([&](handle& tx) {
      tx.add(values[0], 1);
      tx.sentinel(1);
      second.add(values[1], 1);
    });
    second.lock_shared();
    second.unlock_shared();
    const std::lock_guard held(lock);
  });
  for (int each = 0; each < 25; ++each) in_child([&] { use_other_locks(code); });
  expect(turns.lasted_until_stopped() && sections.lasted_until_stopped(), "the parent goes on");
  expect(values[0] == values[1], "the parent's totals are exact");
}

const test_case standing("fork", [](char** options) {
  child_may_start_threads = *options == nullptr;
  for_each_backend([](const backend& code) {
    check_standing_threads(code);
    check_own_holds(code);
    check_list_mutexes(code);
    check_backlog_in_use(code);
  });
});

const test_case loaded("fork_under_load", [](char**) {
  for_each_backend(check_under_load);
  for_each_backend(check_backlog_being_made);
});

}  // namespace txsync_test::process::forking
