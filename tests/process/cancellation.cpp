// A cancelled thread rolls back, releases its locks, and can be joined.
#include <pthread.h>
#include <unistd.h>

#include <ctime>

#include "process/harness.hpp"
#include "support/failure.hpp"

namespace txsync_test::process::cancellation {

void cancel_here() {
  pthread_cancel(pthread_self());
  pthread_testcancel();
}

struct victim {
  const action& work;
  bool in_catch;
  std::atomic<int> thread_id = 0;

  static void* run(void* argument) {
    victim& self = *static_cast<victim*>(argument);
    self.thread_id = gettid();
    if (!self.in_catch) return self.work(), nullptr;
    try {
      throw failure{};
    } catch (const failure&) {
      self.work();
    }
    return nullptr;
  }
};

class trial {
 public:
  trial(const backend& code, bool in_catch) : lock(code), second(code), in_catch_(in_catch) {}

  // `work` cancels itself, and leaves `value` as `left`.
  void cancels(long left, const action& work) { run(left, work, false); }
  // `work` falls asleep, and is cancelled then.
  void sleeps(long left, const action& work) { run(left, work, true); }

  const own_lock lock;
  const own_lock second;
  long value = 0;

 private:
  void run(long left, const action& work, bool from_outside) {
    victim target{work, in_catch_};
    pthread_t thread{};
    expect(pthread_create(&thread, nullptr, victim::run, &target) == 0, "a thread starts");
    if (from_outside) {
      await_sleep(target.thread_id);
      pthread_cancel(thread);
    }
    const timespec limit{std::time(nullptr) + patience.count(), 0};
    void* result = nullptr;
    expect(pthread_timedjoin_np(thread, &result, &limit) == 0, "the thread can be joined");
    expect(result == PTHREAD_CANCELED, "it was cancelled");
    expect(value == left, "only what had committed is left");
    expect(lock.is_free() && second.is_free(), "its locks are released");
    // These would meet any stripe, sentinel or wait node that it had left behind.
    lock.atomically([&](handle& tx) {
      tx.sentinel(1);
      tx.store(value, 0);
      lock.notify_all();
    });
  }

  bool in_catch_;
};

void in_bodies(trial& test) {
  int rollbacks = 0;
  const body store_and_cancel = [&](handle& tx) {
    tx.add(test.value, 1);
    tx.sentinel(1);
    tx.on_rollback([&] { ++rollbacks; });
    cancel_here();
  };
  test.cancels(0, [&] { test.lock.atomically(store_and_cancel); });
  test.cancels(0, [&] { test.lock.without_unwinding(store_and_cancel); });
  test.cancels(0, [&] {
    test.second.atomically([&](handle&) {
      test.lock.atomically([&](handle&) { test.lock.atomically(store_and_cancel); });
    });
  });
  test.cancels(0, [&] {
    test.second.atomically(
        [&](handle& tx) { tx.suspend([&] { test.lock.atomically(store_and_cancel); }); });
  });
  test.cancels(1, [&] { test.lock.exclusively(store_and_cancel); });
  expect(rollbacks == 4, "rollback handlers run");
}

void in_handlers(trial& test) {
  int others = 0;
  const auto section = [&](bool exclusive, void (handle::*add)(const action&), bool throws) {
    return [&, exclusive, add, throws] {
      test.lock.atomically([&](handle& tx) {
        if (exclusive) tx.become_exclusive();
        tx.add(test.value, 1);
        (tx.*add)([&] { ++others; });
        (tx.*add)(cancel_here);
        (tx.*add)([&] { ++others; });
        if (throws) throw failure{};
      });
    };
  };
  test.cancels(1, section(false, &handle::on_commit, false));
  test.cancels(0, section(false, &handle::on_rollback, true));
  test.cancels(1, section(true, &handle::on_commit, true));
  test.cancels(1, section(true, &handle::on_validate, true));
  test.cancels(1, section(true, &handle::on_validate, false));
  expect(others == 10, "the other handlers run");
  test.cancels(0, section(false, &handle::on_validate, false));
}

void asleep(trial& test) {
  test.sleeps(0, [&] {
    test.lock.atomically([&](handle& tx) {
      tx.add(test.value, 1);
      tx.retry();
    });
  });
  test.sleeps(1, [&] {
    test.lock.atomically([&](handle& tx) {
      tx.store(test.value, 1);
      tx.wait(test.lock.condition());
    });
  });
  test.sleeps(0, [&] {
    const std::lock_guard held(test.lock);
    for (;;) test.lock.wait();
  });
}

void in_xcalls(trial& test) {
  const scratch_pipe channel;
  const body read_nothing = [&](handle& tx) {
    tx.add(test.value, 1);
    tx.read_byte(channel.in());
  };
  test.sleeps(0, [&] { test.lock.atomically(read_nothing); });
  test.sleeps(1, [&] { test.lock.exclusively(read_nothing); });
  test.cancels(1, [&] {
    test.lock.atomically([&](handle& tx) {
      pthread_cancel(pthread_self());
      tx.add(test.value, 1);
      tx.write_byte(channel.out(), 'x');
    });
    pthread_testcancel();
  });
  test.cancels(0, [&] {
    test.lock.atomically([&](handle& tx) {
      tx.read_byte(channel.in());
      tx.write_byte(channel.out(), 'y');
      cancel_here();
    });
  });
  test.lock.atomically([&](handle& tx) {
    expect(tx.read_byte(channel.in()) == 'x',
           "a commit is flushed, and a rollback gives input back");
  });
}

const test_case cancelling("cancellation", [](char**) {
  for_each_backend([](const backend& code) {
    for (const bool in_catch : {false, true}) {
      trial test(code, in_catch);
      in_bodies(test);
      in_handlers(test);
      asleep(test);
      in_xcalls(test);
    }
  });
});

}  // namespace txsync_test::process::cancellation
