// The user's own calls, sentinels, threads and legacy mutexes.
#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::custom {

int fail_with(int error) {
  errno = error;
  return -1;
}

TEST_CASE("deferred calls run in order and compensations in reverse, before any handler") {
  FOR_EACH_BACKEND;
  std::string trace;
  lock.atomically([&](handle& tx) {
    tx.on_commit([&] { trace += 'C'; });
    for (const char name : {'1', '2'}) {
      xcall::defer(tx, [&, name] { trace += name; });
      xcall::compensate(tx, [&, name] { trace += {'-', name}; });
    }
    tx.on_validate([&] { trace += 'V'; });
    tx.on_rollback([&] { trace += 'R'; });
    if (tx.status().attempt == 1) tx.restart();
  });
  CHECK(trace == "-2-1RV12C");
}

TEST_CASE("one of four compensations fails: the others run, and the section is not rerun") {
  FOR_EACH_BACKEND;
  const bool gives_late = GENERATE(true, false);
  const bool nested = GENERATE(true, false);
  std::error_code late;
  int undone = 0;
  const body section = [&](handle& tx) {
    for (int each = 0; each < 4; ++each) {
      xcall::compensate(
          tx, [&, each] { return ++undone, each == 2 ? fail_with(EIO) : 0; },
          gives_late ? &late : nullptr);
    }
    if (tx.status().attempt == 1) tx.restart();
  };
  const body parent = [&](handle&) { lock.atomically(section); };
  CHECK(late_error_of([&] { lock.atomically(nested ? parent : section); }) == -EIO);
  CHECK(undone == 4);
  CHECK(late.value() == (gives_late ? EIO : 0));
  CHECK(late_error_of([&] { lock.atomically([](handle& tx) { xcall::sentinel(tx, 1); }); }) == 0);
}

TEST_CASE("the first late failure stays, and a body's exception outranks it") {
  FOR_EACH_BACKEND;
  std::error_code late;
  lock.atomically([&](handle& tx) {
    for (const int error : {0, ENOSPC, EIO}) {
      xcall::defer(
          tx, [error] { return std::error_code(error, std::generic_category()); }, &late);
    }
  });
  CHECK(late.value() == ENOSPC);
  CHECK_NOTHROW(
      lock.abandon([](handle& tx) { xcall::compensate(tx, [] { return fail_with(EIO); }); }));
  CHECK(late_error_of([&] {
          lock.atomically(
              [](handle& tx) { xcall::defer(tx, [] { throw std::range_error("no"); }); });
        }) == ECANCELED);
}

TEST_CASE("sections share a sentinel, or hold different ones, side by side") {
  const auto lock = make_lock(GENERATE("htm", "tml"));
  const channel lines[] = {channel("pipe"), channel("pipe")};
  flag inside[2];
  std::atomic<int> runs = 0;
  run_together(2, [&](int index) {
    lock->atomically([&](handle& tx) {
      ++runs;
      xcall::sentinel(tx, "both", xcall::access::shared);
      xcall::sentinel(tx, index);
      write_text(tx, lines[index].out, "x");
      inside[index].set();
      inside[1 - index].wait();
    });
  });
  CHECK(runs == 2);
}

TEST_CASE("sentinels exclude in any order, with upgrades, among all kinds of section") {
  const std::string backend = GENERATE("htm", "tml", "mutex");
  long counts[2] = {};
  const std::unique_ptr<any_lock> locks[] = {make_lock(backend), make_lock(backend),
                                             make_lock(backend), make_lock(backend)};
  const int exclusive_ones = GENERATE(0, 2, 4);
  const long steps = hammer(4, [&](int index) {
    const body section = [&](handle& tx) {
      for (long* count : {&counts[index % 2], &counts[1 - index % 2]}) {
        xcall::sentinel(tx, count, xcall::access::shared);
        xcall::sentinel(tx, count);
        ++*count;
        xcall::compensate(tx, [count] { --*count; });
      }
    };
    index < exclusive_ones ? locks[index]->exclusively(section) : locks[index]->atomically(section);
  });
  CHECK(counts[0] == steps);
  CHECK(counts[1] == steps);
}

TEST_CASE("exclusive sections that want each other's sentinel both finish") {
  const bool in_child = GENERATE(false, true);
  flag holding[2];
  long counts[2] = {};
  run_together(2, [&](int index) {
    const auto lock = make_lock("htm");
    const body section = [&](handle& tx) {
      for (const int key : {index, 1 - index}) {
        xcall::sentinel(tx, key);
        ++counts[key];
        xcall::compensate(tx, [&, key] { --counts[key]; });
        holding[index].set();
        holding[1 - index].wait();
      }
    };
    lock->exclusively([&](handle& tx) { in_child ? lock->atomically(section) : section(tx); });
  });
  CHECK(counts[0] == 2);
  CHECK(counts[1] == 2);
}

TEST_CASE("an exclusive section yields a sentinel to the holder of a lock that it wants") {
  FOR_EACH_BACKEND;
  const auto inner = make_lock(backend);
  const bool by_section = GENERATE(false, true);
  flag claimed, held;
  int finished = 0;
  thread_group holder([&] {
    const std::lock_guard guard(*inner);
    held.set();
    claimed.wait();
    inner->atomically([](handle& tx) { xcall::sentinel(tx, 1); });
    ++finished;
  });
  held.wait();
  lock.exclusively([&](handle& tx) {
    xcall::sentinel(tx, 1);
    claimed.set();
    if (by_section) return inner->atomically([&](handle&) { finished *= 10; });
    const std::lock_guard guard(*inner);
    finished *= 10;
  });
  CHECK(finished == 10);
}

TEST_CASE("an exclusive section yields a sentinel in a cycle that the library cannot see") {
  const auto outer = make_lock("htm");
  const auto inner = make_lock("htm");
  flag claimed, held;
  int finished = 0;
  thread_group holder([&] {
    const std::lock_guard guard(*inner);
    held.set();
    claimed.wait();
    thread_group([&] {
      make_lock("htm")->atomically([](handle& tx) { xcall::sentinel(tx, 1); });
    }).join();
    ++finished;
  });
  held.wait();
  outer->exclusively([&](handle& tx) {
    xcall::sentinel(tx, 1);
    claimed.set();
    inner->atomically([&](handle&) { finished *= 10; });
  });
  CHECK(finished == 10);
}

TEST_CASE("an open child gives back only its own sentinels, and suspend shares none") {
  FOR_EACH_BACKEND;
  const auto other = make_lock(backend);
  const auto claim = [&](int key, xcall::access wanted) {
    other->atomically([&](handle& tx) { xcall::sentinel(tx, key, wanted); });
  };
  CHECK_THROWS_AS(lock.atomically([&](handle& tx) {
    xcall::sentinel(tx, 1, xcall::access::shared);
    tx.open_nested([](handle& child) {
      xcall::sentinel(child, 1);
      xcall::sentinel(child, 2);
    });
    thread_group([&] {
      claim(1, xcall::access::shared);
      claim(2, xcall::access::exclusive);
    }).join();
    tx.suspend([&] { claim(1, xcall::access::exclusive); });
  }),
                  txsync::usage_error);
}

TEST_CASE("a thread starts at commit, once") {
  FOR_EACH_BACKEND;
  std::atomic<int> started = 0;
  std::thread worker;
  pthread_t id{};
  std::error_code late;
  lock.atomically([&](handle& tx) {
    xcall::thread(tx, worker, [&] { lock.atomically([&](handle&) { ++started; }); });
    xcall::thread(
        tx, worker, [&] { started += 100; }, &late);
    const auto start = [](void* count) -> void* {
      return ++*static_cast<std::atomic<int>*>(count), nullptr;
    };
    xcall::pthread_create(tx, &id, nullptr, start, &started);
    if (tx.status().attempt == 1) tx.restart();
  });
  worker.join();
  ::pthread_join(id, nullptr);
  CHECK(started == 2);
  CHECK(late.value() == EBUSY);
}

TEST_CASE("a legacy mutex is held to the section's end, and free for its handlers") {
  FOR_EACH_BACKEND;
  std::mutex standard;
  pthread_mutex_t posix = PTHREAD_MUTEX_INITIALIZER;
  std::string trace;
  const auto look = [&] {
    const auto note = [&](bool free) { trace += free ? 'f' : 'h'; };
    thread_group([&] {
      note(std::unique_lock(standard, std::try_to_lock).owns_lock());
      note(::pthread_mutex_trylock(&posix) == 0 && ::pthread_mutex_unlock(&posix) == 0);
    }).join();
  };
  lock.atomically([&](handle& tx) {
    lock.atomically([&](handle& child) { xcall::lock(child, standard); });
    xcall::lock(tx, standard);
    xcall::pthread_mutex_lock(tx, &posix);
    xcall::compensate(tx, look);
    tx.on_rollback(look);
    tx.on_commit(look);
    if (tx.status().attempt == 1) tx.restart();
    tx.become_exclusive();
    look();
  });
  CHECK(trace == "hhffhhff");
}

struct posix_mutex {
  posix_mutex(int type, int robustness) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, type);
    pthread_mutexattr_setrobust(&attributes, robustness);
    pthread_mutex_init(&native, &attributes);
    pthread_mutexattr_destroy(&attributes);
  }
  posix_mutex(const posix_mutex&) = delete;
  posix_mutex& operator=(const posix_mutex&) = delete;
  ~posix_mutex() { pthread_mutex_destroy(&native); }

  bool is_free() {
    bool free = false;
    thread_group([&] {
      free = ::pthread_mutex_trylock(&native) == 0 && ::pthread_mutex_unlock(&native) == 0;
    }).join();
    return free;
  }

  pthread_mutex_t native{};
};

#ifdef __GLIBC__
TEST_CASE("no rollback comes between a robust mutex's EOWNERDEAD and its repair") {
  FOR_EACH_BACKEND;
  const bool nested = GENERATE(true, false);
  posix_mutex mutex(PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST);
  thread_group([&] { ::pthread_mutex_lock(&mutex.native); }).join();
  std::vector<int> results;
  const body take = [&](handle& tx) { results.push_back(xcall::lock(tx, mutex.native)); };
  thread_group rival;
  lock.atomically([&](handle& tx) {
    // With a holder waiting, the section cannot become exclusive without a restart.
    if (tx.status().attempt == 1 && txsync::detail::current_context()->speculating) {
      rival.start([&] { const std::lock_guard held(lock); });
      const auto& word = txsync::detail::section_of(tx).lock->word;
      await([&] { return txsync::detail::word::held(word.load()); });
    }
    nested ? lock.atomically(take) : take(tx);
    if (!txsync::detail::section_of(tx).irrevocable && tx.status().attempt < 3) tx.restart();
    pthread_mutex_consistent(&mutex.native);
  });
  rival.join();
  CHECK(results == std::vector{EOWNERDEAD});
  lock.atomically([&](handle& tx) {
    take(tx);
    if (tx.status().attempt == 1) tx.restart();  // a sound one leaves the section revocable
  });
  CHECK(results == std::vector{EOWNERDEAD, 0, 0});
  CHECK(mutex.is_free());
}
#endif

TEST_CASE("a mutex that the thread holds already gives EDEADLK, or one more level") {
  FOR_EACH_BACKEND;
  const bool recursive = GENERATE(true, false);
  posix_mutex mutex(recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_ERRORCHECK,
                    GENERATE(int{PTHREAD_MUTEX_STALLED}, int{PTHREAD_MUTEX_ROBUST}));
  REQUIRE(::pthread_mutex_lock(&mutex.native) == 0);
  std::vector<int> results;
  lock.atomically([&](handle& tx) {
    results.push_back(xcall::lock(tx, mutex.native));
    if (tx.status().attempt == 1) tx.restart();
    tx.become_exclusive();
    results.push_back(xcall::lock(tx, mutex.native));
  });
  CHECK(results == std::vector<int>(3, recursive ? 0 : EDEADLK));
  CHECK(!mutex.is_free());
  CHECK(::pthread_mutex_unlock(&mutex.native) == 0);
  CHECK(mutex.is_free());
}

TEST_CASE("legacy mutexes in any order, and against their holders, never deadlock") {
  FOR_EACH_BACKEND;
  std::mutex mutexes[2];
  long count = 0;
  const long steps = hammer(3, [&](int index) {
    if (index == 2) {
      // A section can only try a legacy mutex, so one that is never left free starves it.
      std::this_thread::sleep_for(20us);
      const std::scoped_lock held(mutexes[0], mutexes[1]);
      return lock.exclusively([&](handle&) { ++count; });
    }
    lock.atomically([&](handle& tx) {
      xcall::lock(tx, mutexes[index]);
      xcall::lock(tx, mutexes[1 - index]);
      xcall::defer(tx, [&] { ++count; });
    });
  });
  CHECK(count == steps);
}

}  // namespace txsync_test::streams::custom
