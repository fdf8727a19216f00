// A writer that stores while readers are still inside: order::store_first.
#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <functional>

#include "support/catch.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::store_first {
namespace {

using handle = store_first_lock::transaction;
using body = std::function<void(handle&)>;

// A new thread has no guess about the call site, so its section begins as a reader.
void start_section(thread_group& threads, store_first_lock& lock, const body& work, flag& ended) {
  threads.start([&lock, work, &ended] {
    lock.atomically(work);
    ended.set();
  });
}

TEST_CASE("a store returns beside a reader of scalars, and its section waits for that reader",
          "[store_first]") {
  store_first_lock lock;
  long word = 0;
  flag loaded, stored, reader_ended, writer_ended;
  bool writer_ended_early = false;
  long seen = -1;
  unsigned attempts = 0;
  thread_group threads;
  const auto read = [&](handle& tx) {
    attempts = tx.status().attempt;
    static_cast<void>(tx.load(word));
    if (attempts == 1) {
      loaded.set();
      stored.wait();
      linger();
      writer_ended_early = writer_ended.is_set();
    }
    seen = tx.load(word);
  };
  const auto write = [&](handle& tx) {
    tx.store(word, 1);
    stored.set();
  };
  start_section(threads, lock, read, reader_ended);
  loaded.wait();
  start_section(threads, lock, write, writer_ended);
  threads.join();
  CHECK_FALSE(writer_ended_early);
  CHECK(attempts == 2);
  CHECK(seen == 1);
}

TEST_CASE("a view holds a writer's first store off", "[store_first]") {
  store_first_lock lock;
  long word = 0;
  flag viewing, storing, stored, reader_ended, writer_ended;
  bool disturbed = false;
  thread_group threads;
  const auto read = [&](handle& tx) {
    const long& viewed = tx.view(word);
    viewing.set();
    storing.wait();
    linger();
    disturbed = stored.is_set() || viewed != 0;
  };
  const auto write = [&](handle& tx) {
    storing.set();
    tx.store(word, 1);
    stored.set();
  };
  start_section(threads, lock, read, reader_ended);
  viewing.wait();
  start_section(threads, lock, write, writer_ended);
  threads.join();
  CHECK_FALSE(disturbed);
  CHECK(word == 1);
}

enum class parity : unsigned char { even, odd };

// Every commit leaves each member derived from `count`.
struct mixed_places {
  void advance(handle& tx, bool widely) {
    const int next = tx.load(count) + 1;
    tx.store(count, next);
    tx.store(odd, next % 2 != 0);
    tx.store(kind, next % 2 != 0 ? parity::odd : parity::even);
    tx.store(real, next);
    tx.store(wrapped, next);
    int* const old = tx.load(node);
    tx.store(node, tx.make<int>(next));
    tx.destroy(old);
    if (widely) tx.store(wide, {next, next});
  }

  bool agree(handle& tx, bool widely) const {
    const auto [number, is_odd, its_kind] = tx.load(count, odd, kind);
    const int* const current = tx.load(node);
    return is_odd == (number % 2 != 0) && (its_kind == parity::odd) == is_odd &&
           static_cast<int>(tx.load(real)) == number && tx.load(wrapped) == number &&
           (current ? tx.load(*current) : 0) == number && tx.load(constant) == 1 &&
           (!widely || (tx.view(count) == number && tx.load(wide)[1] <= number));
  }

  int count = 0;
  bool odd = false;
  parity kind = parity::even;
  double real = 0;
  txsync::var<int> wrapped{0};
  int* node = nullptr;
  const int constant = 1;
  std::array<int, 2> wide{};
};

// It matters most under the sanitizers.
TEST_CASE("racing loads and stores of every kind of scalar stay consistent", "[store_first]") {
  struct refusal {};
  store_first_lock lock;
  mixed_places data;
  std::atomic<bool> consistent = true;
  std::array<unsigned, 3> turns{};
  std::array<int, 3> commits{};
  hammer(
      3,
      [&](int index) {
        const auto self = static_cast<std::size_t>(index);
        const unsigned turn = ++turns.at(self);
        // A site that seldom stores begins as a reader.
        const bool writes = turn % 7 == 0;
        try {
          lock.atomically([&](handle& tx) {
            if (!data.agree(tx, turn % 11 == 0)) consistent = false;
            if (writes) data.advance(tx, turn % 3 == 0);
            if (writes && turn % 5 == 0) throw refusal{};
          });
          if (writes) ++commits.at(self);
        } catch (const refusal&) {
          return;
        }
      },
      20'000);
  CHECK(consistent);
  CHECK(data.count == commits[0] + commits[1] + commits[2]);
  delete data.node;
}

}  // namespace
}  // namespace txsync_test::store_first
