// A checked build reports data that sections of two locks use at once, and never data that has
// passed from one lock to another.
// flags: -DTXSYNC_CHECKED -O0 -g1
#include <txsync/metatm.hpp>
#include <txsync/txsync.hpp>

#include <array>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "support/in_child.hpp"

namespace checked_two_locks {
namespace {

using txsync::cx_lock;
using txsync::htm_lock;
using txsync::var;
using txsync_test::expect;
using txsync_test::expect_report;
using txsync_test::expect_silence;
using txsync_test::must_name_line;

constexpr const char* misuse = "data under two locks";

var<long> count = 0;
long plain = 0;

void on_other_thread(const auto& work) { std::thread(work).join(); }

/// Runs a whole section of a lock of its own, while the caller's stays open.
void meanwhile(const auto& body) {
  on_other_thread([&] { cx_lock().atomically(body); });
}

void store_meanwhile(auto& place) {
  meanwhile([&](auto& tx) { tx.store(place, 7); });
}

template <class Lock>
void overlap(const auto& first_body, const auto& second_body) {
  Lock first, second;
  must_name_line(), first.atomically([&](auto& tx) {
    first_body(tx);
    on_other_thread([&] { must_name_line(), second.atomically(second_body); });
  });
}

template <class Lock>
void overlaps() {
  const auto load = [](auto& tx) { return must_name_line(), tx.load(count); };
  const auto store = [](auto& tx) { must_name_line(), tx.store(count, 1); };
  const auto modify = [](auto& tx) { must_name_line(), tx.modify(count, [](long& n) { ++n; }); };
  expect_report(misuse, [&] { overlap<Lock>(store, modify); });
  expect_report(misuse, [&] { overlap<Lock>(modify, load); });
  expect_report(misuse, [&] { overlap<Lock>(load, store); });
  expect_silence([] {
    Lock().atomically([](auto& tx) {
      const long seen = tx.load(count);
      meanwhile([&](auto& other) { expect(other.load(count) == seen, "both may load"); });
    });
  });
  expect_report(misuse, [] {
    Lock().atomically([](auto& tx) {
      const long seen = (must_name_line(), tx.load(count));
      store_meanwhile(count);
      tx.store(count, seen + 1);
    });
  });
}

void report_names_both_locks() {
  static cx_lock first, second;
  const auto result = txsync_test::run_in_child([] {
    first.atomically([](auto& tx) {
      tx.store(plain, 1);
      on_other_thread([] { second.atomically([](auto& other) { other.store(plain, 2); }); });
    });
  });
  for (const cx_lock* lock : {&first, &second}) {
    std::ostringstream text;
    text << "under lock " << lock << '\n';
    expect(result.aborted() && result.says(text.str()), "the report names the lock");
  }
}

template <class Container>
void container(const auto& change) {
  const auto work = [&] {
    Container shared;
    const auto body = [&](auto& tx) { change(tx, shared); };
    overlap<cx_lock>(body, body);
  };
  expect_report(misuse, work);
  const std::string errors = txsync_test::run_in_child(work).errors;
  const std::string sites = errors.substr(0, errors.find("remedy: "));
  expect(sites.find(".hpp:") == std::string::npos, "the report blames no line of the container");
}

void other_shapes() {
  const auto assign = [](auto& tx, auto& map) { map.insert_or_assign(tx, 1, 2); };
  container<txsync::queue<int>>([](auto& tx, auto& queue) { queue.push(tx, 1); });
  container<txsync::hash_map<int, int>>(assign);
  container<txsync::map<int, int>>(assign);
  expect_report(misuse, [] {
    cx_lock outer, inner;
    outer.atomically([&](auto&) {
      inner.atomically([](auto& tx) { must_name_line(), tx.store(count, 1); });
      for (int round = 0; round < 10; ++round) store_meanwhile(count);
    });
  });
  expect_report(misuse, [] {
    cx_lock().atomically([](auto& tx) {
      tx.store(count, 1);
      store_meanwhile(count);
      tx.become_exclusive();
    });
  });
  expect_report(misuse, [] {
    using namespace txsync::metatm;
    xbegin();
    xstore(plain, 1L);
    store_meanwhile(plain);
    xend();
  });
}

/// Two threads pass a var back and forth, each by way of the other's lock.
template <class Lock>
void passing_between_locks() {
  expect_silence([] {
    constexpr long rounds = 500;
    std::array<Lock, 2> locks;
    std::array<var<bool>, 2> has_it{true, false};
    const auto work = [&](std::size_t own, std::size_t other) {
      for (long round = 0; round < rounds; ++round) {
        locks.at(own).atomically(txsync::no_unwind, [&](auto& tx) {
          if (!tx.load(has_it.at(own))) tx.retry();
          tx.store(count, tx.load(count) + 1);
          tx.store(has_it.at(own), false);
        });
        locks.at(other).atomically([&](auto& tx) { tx.store(has_it.at(other), true); });
      }
    };
    std::thread partner(work, 1U, 0U);
    work(0, 1);
    partner.join();
    expect(count.unshared() == 2 * rounds, "no update is lost");
  });
}

void places_that_an_open_section_has_given_up() {
  expect_silence([] {
    cx_lock().exclusively([](auto& tx) {
      tx.store(count, 1);
      store_meanwhile(count);
    });
  });
  expect_silence([] {
    htm_lock().atomically([](auto& tx) {
      tx.open_nested([](auto& child) { child.store(count, child.load(count) + 1); });
      store_meanwhile(count);
      tx.store(count, 2);
    });
  });
  expect_silence([] {
    htm_lock().atomically([](auto& tx) {
      static_cast<void>(tx.load(count));
      tx.unsafe_release(count);
      store_meanwhile(count);
      static_cast<void>(tx.unsafe_peek(count));
      store_meanwhile(count);
    });
  });
  expect_silence([] {
    cx_lock().atomically([](auto& tx) {
      if (tx.status().attempt > 1) return tx.store(count, 2);
      tx.store(count, 1);
      tx.on_rollback([] { store_meanwhile(count); });
      tx.restart();
    });
  });
  expect_silence([] {
    static std::array<long, 2> pair;
    cx_lock().atomically([](auto& tx) {
      tx.or_else([](auto& branch) { branch.store(pair[1], 1), branch.retry(); }, [](auto&) {});
      store_meanwhile(pair[1]);
      tx.store(pair, {});
    });
  });
  expect_silence([] {
    cx_lock guard;
    cx_lock().atomically([&](auto& tx) {
      tx.suspend([&] { guard.lock(); });
      static_cast<void>(tx.load(count));
      tx.suspend([&] { guard.unlock(); });
      store_meanwhile(count);
    });
  });
}

void handing_over_from_outside_the_transaction() {
  const auto after_a_load = [](const auto& hand_over) {
    expect_silence([&] {
      htm_lock().atomically([&](auto& tx) {
        static_cast<void>(tx.load(count));
        hand_over(tx);
        store_meanwhile(count);
      });
    });
  };
  after_a_load([](auto& tx) { tx.open_nested([](auto& child) { child.store(plain, 1); }); });
  after_a_load([](auto& tx) { tx.suspend([] { plain = 1; }); });
  after_a_load([](auto&) {
    txsync::metatm::xpush();
    txsync::metatm::nt_store(plain, 1L);
    txsync::metatm::xpop();
  });
}

void reused_memory() {
  expect_silence([] {
    cx_lock().atomically([](auto& tx) {
      std::optional<var<long>> slot(std::in_place, 1);
      static_cast<void>(tx.load(*slot));
      store_meanwhile(slot.emplace(2));
    });
  });
  expect_silence([] {
    cx_lock().atomically([](auto& tx) {
      const auto slot = std::make_unique<long>(1);
      static_cast<void>(tx.load(*slot));
      store_meanwhile(*std::construct_at(slot.get(), 2));
    });
  });
  expect_silence([] {
    cx_lock().atomically([](auto& tx) {
      std::optional<long> slot = 1;
      tx.store(*slot, 2);
      store_meanwhile(slot.emplace(3));
    });
  });
}

void common_locks() {
  expect_silence([] {
    cx_lock guard;
    const auto add = [](auto& tx) { tx.store(count, tx.load(count) + 1); };
    const auto work = [&] {
      cx_lock own;
      for (int round = 0; round < 500; ++round) {
        own.atomically([&](auto& tx) { guard.atomically([&](auto&) { add(tx); }); });
        const std::lock_guard held(guard);
        own.atomically(add);
      }
    };
    std::thread partner(work);
    work();
    partner.join();
    expect(count.unshared() == 2000, "no update is lost");
  });
}

template <class... Locks>
void on_each_backend() {
  (overlaps<Locks>(), ...);
  (passing_between_locks<Locks>(), ...);
}

}  // namespace
}  // namespace checked_two_locks

int main() {
  using namespace checked_two_locks;
  on_each_backend<cx_lock, htm_lock, txsync::tml_lock, txsync::mutex_lock>();
  report_names_both_locks();
  other_shapes();
  places_that_an_open_section_has_given_up();
  handing_over_from_outside_the_transaction();
  reused_memory();
  common_locks();
}
