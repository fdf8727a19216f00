// The program that session.py debugs. That finds lines by the comments at their ends.
#include <txsync/containers/counter.hpp>
#include <txsync/containers/hash_set.hpp>
#include <txsync/containers/priority_queue.hpp>
#include <txsync/containers/set.hpp>
#include <txsync/containers/vector.hpp>
#include <txsync/txsync.hpp>

#include <array>
#include <cstring>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>

#include "support/threads.hpp"

namespace subject {

using txsync_test::await;

/// Bytes that are taken for a `T`, though none was ever constructed in them.
template <class T>
struct unconstructed {
  explicit unconstructed(int filling) { std::memset(bytes.data(), filling, bytes.size()); }
  alignas(T) std::array<char, sizeof(T)> bytes{};
  const T* object = reinterpret_cast<const T*>(bytes.data());
};

struct pinned {
  explicit pinned(int given) : number(given) {}
  pinned(const pinned&) = delete;
  pinned& operator=(const pinned&) = delete;
  int number;
};

txsync::cx_lock lock;
txsync::htm_lock htm;
txsync::recursive_cx_lock recursive;
txsync::var<int> balance = 5;
txsync::synchronized<int> guarded = 7;

void look_here() {}

void in_own_folder();

void hold_locks() {
  look_here();
  std::thread waiter;
  {
    const std::lock_guard held(lock);
    const std::lock_guard first(recursive), second(recursive);
    waiter = std::thread([] { const std::lock_guard later(lock); });
    await([] { return txsync::detail::has_queue(txsync::detail::word_of(lock)); });
    look_here();
  }
  waiter.join();
  {
    // The last are in overflow slots.
    std::array<txsync::tml_lock, 12> many;
    for (txsync::tml_lock& each : many) each.lock_shared();
    look_here();
    for (txsync::tml_lock& each : many) each.unlock_shared();
  }
  htm.atomically([](auto&) { look_here(); });
}

struct containers {
  txsync::queue<int> queue;
  txsync::queue<int> ring{2};
  txsync::map<int, int> map;
  txsync::map<int, pinned> boxed;
  txsync::hash_map<int, int> hash_map;
  txsync::set<int> set;
  txsync::hash_set<int> hash_set;
  txsync::vector<int> vector;
  txsync::vector<std::string> words;
  txsync::priority_queue<int> heap;
  txsync::counter counter;
};

void fill_containers() {
  containers all;
  look_here();
  lock.atomically([&](auto& tx) {
    for (const int each : {2, 3, 1}) {
      all.queue.push(tx, each);
      if (each == 1) all.ring.pop(tx);
      all.ring.push(tx, each);
      all.map.insert(tx, each, 10 * each);
      all.set.insert(tx, each);
      all.vector.push_back(tx, each);
      all.heap.push(tx, each);
      all.counter.add(tx, -each);
    }
    all.hash_set.insert(tx, 9);
    all.words.push_back(tx, "word");
    all.boxed.try_emplace(tx, 1, 4);
    for (int each = 0; each < 100; ++each) all.hash_map.insert(tx, each, -each);
  });
  const unconstructed<containers> zeros(0), ones(0xFF), noise(0x41);
  look_here();
}

void step_around() {
  lock.atomically([](auto& tx) {        // call
    const int seen = tx.load(balance);  // load
    tx.store(balance, seen);            // store
    tx.or_else([](auto&) {              // choice
      look_here();                      // branch
    });
  });
  guarded.atomically([](auto& tx, int& value) {  // synchronized
    if (tx.status().attempt == 1) tx.restart();  // restart
    tx.store(value, 8);                          // second attempt
  });
}

[[noreturn]] void fail() { throw std::runtime_error("nobody catches this"); }  // throw

void restart_and_throw() {
  lock.atomically([](auto& tx) {
    if (tx.status().attempt < 3) tx.restart();
    tx.store(balance, 6);
    tx.on_rollback([] {
      try {
        throw 1;
      } catch (int) {
        balance.unshared() += 100;
      }
    });
    fail();  // failing body
  });
}

}  // namespace subject

// NOLINTNEXTLINE(bugprone-exception-escape): that is what the session looks at
int main() {
  subject::hold_locks();
  subject::in_own_folder();
  subject::fill_containers();
  subject::step_around();
  subject::restart_and_throw();
}

#line 1 "app/txsync/own.cpp"
void subject::in_own_folder() {
  lock.atomically([](auto&) { [] { look_here(); }(); });
}
