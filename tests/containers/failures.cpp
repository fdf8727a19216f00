// Calls that throw or restart half way. programs/failure_sweep.cpp tries every such point; these
// are the cases in which the user's code does something unusual there.
#include <functional>
#include <optional>
#include <utility>

#include "containers/fixtures.hpp"

namespace txsync_test::failures {

// Runs `during_copy` in its next copy. It has no move, so every hand-over is a copy.
struct meddler {
  static inline int live = 0;
  static inline std::function<void()> during_copy;

  explicit meddler(int initial) : value(initial) { ++live; }
  meddler(const meddler& other) : value(other.value) {
    if (during_copy) std::exchange(during_copy, nullptr)();
    ++live;
  }
  meddler& operator=(const meddler&) = delete;
  ~meddler() { --live; }

  int value;
};

TEST_CASE("a pop whose copy throws leaves the element in the queue") {
  const std::size_t capacity = GENERATE(std::size_t{1}, txsync::queue<fragile>::unbounded);
  const bool waits = GENERATE(false, true);
  {
    txsync::queue<fragile> queue(capacity);
    htm_runner().commit([&](htm_handle& tx) { queue.emplace(tx, 7); });
    int popped = 0;
    const int copies = fail_each_copy(
        [&](htm_handle& tx) { popped = waits ? queue.pop(tx).value : queue.try_pop(tx)->value; },
        [&](htm_handle& tx) {
          REQUIRE(queue.size(tx) == 1);
          REQUIRE(queue.front(tx).value == 7);
        });
    CHECK(copies == 1);
    CHECK(popped == 7);
  }
  CHECK(fragile::live == 0);
}

TEST_CASE("a failed pop is undone in a queue that lives in the body") {
  htm_runner().commit([](htm_handle& tx) {
    txsync::queue<meddler> queue(2);
    queue.emplace(tx, 7);
    meddler::during_copy = [] { throw failure{}; };
    REQUIRE(fails([&] { queue.pop(tx); }));
    REQUIRE(queue.size(tx) == 1);
  });
  CHECK(meddler::live == 0);
}

TEMPLATE_LIST_TEST_CASE("a failed call spares what an element's constructor did", "", all_locks) {
  using handle = typename TestType::transaction;
  const int call = GENERATE(0, 1, 2, 3, 4, 5);
  const bool exclusive = GENERATE(false, true);
  const bool rolls_back = !exclusive && GENERATE(false, true);
  {
    runner<TestType> run;
    txsync::queue<meddler> queue;
    txsync::map<int, meddler> map;
    const meddler other(8);
    long stored = 0;
    int commits = 0;
    run.commit([&](handle& tx) {
      queue.emplace(tx, 7);
      map.try_emplace(tx, 1, 7);
    });

    const auto work = [&](handle& tx) {
      meddler::during_copy = [&] {
        run.commit([&](handle& inner) {
          inner.store(stored, 1);
          inner.on_commit([&] { ++commits; });
        });
        if (exclusive) tx.become_exclusive();
        throw failure{};
      };
      REQUIRE(fails([&] {
        if (call == 0) queue.pop(tx);
        if (call == 1) queue.push(tx, other);
        if (call == 2) map.insert(tx, 2, other);
        if (call == 3) map.insert_or_assign(tx, 1, other);
        if (call == 4) map.pop_first(tx);
        if (call == 5)
          map.erase_if(tx, [](int, const meddler& each) { return meddler(each).value != 0; });
      }));
    };
    rolls_back ? run.roll_back(work) : run.commit(work);

    CHECK(stored == (rolls_back ? 0 : 1));
    CHECK(commits == stored);
    run.commit([&](handle& tx) {
      REQUIRE(queue.size(tx) == 1);
      REQUIRE(queue.front(tx).value == 7);
      REQUIRE(map.size(tx) == 1);
      REQUIRE(map.at(tx, 1).value == 7);
    });
  }
  CHECK(meddler::live == 0);
}

TEST_CASE("a jump out of modify's function leaks no copy") {
  {
    txsync::htm_lock lock;
    txsync::hash_map<int, meddler> map;
    lock.atomically([&](htm_handle& tx) { map.try_emplace(tx, 1, 7); });
    const int value = lock.atomically(txsync::no_unwind, [&](htm_handle& tx) {
      map.modify(tx, 1, [&](meddler& copy) {
        ++copy.value;
        if (tx.status().attempt == 1) tx.restart();
      });
      return map.at(tx, 1).value;
    });
    CHECK(value == 8);
  }
  CHECK(meddler::live == 0);
}

}  // namespace txsync_test::failures
