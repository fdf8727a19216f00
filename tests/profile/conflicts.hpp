// Part of counts.cpp: forced conflicts, and the advice that follows from them or from made-up
// counts.
#pragma once

#include <txsync/containers/map.hpp>

#include <array>
#include <atomic>

#include "profile/findings.hpp"
#include "support/threads.hpp"

namespace txsync_test::profiling {

// Larger sections win, so the second thread loses exactly once. Returns the line of its store.
template <class Lock>
unsigned collide(Lock& lock, long& first, long& second, bool first_stores = true) {
  alignas(256) static std::array<long, 256> ballast{};
  flag inside;
  flag lost;
  flag left;
  const thread_group winner([&] {
    lock.atomically([&](auto& tx) {
      for (const long& word : ballast) static_cast<void>(tx.load(word));
      first_stores ? tx.store(first, 1) : static_cast<void>(tx.load(first));
      inside.set();
      lost.wait();
    });
    left.set();
  });
  inside.wait();
  constexpr unsigned line = __LINE__ + 3;
  lock.atomically([&](auto& tx) {
    if (tx.status().attempt == 1) tx.on_rollback([&] { lost.set(), left.wait(); });
    tx.store(second, 2);
  });
  return line;
}

inline void tells_false_sharing_from_true() {
  alignas(256) std::array<long, 32> words{};
  named<txsync::htm_lock> apart("apart");
  named<txsync::htm_lock> same("same");
  named<txsync::basic_cx_lock<txsync::backend::htm<txsync::granularity<256>>>> wide("wide");
  // A new thread each time, since one that keeps losing comes to take the lock instead.
  unsigned line = 0;
  for (int round = 0; round < 12; ++round) {
    if (round == 9) expect(advice_on(summary_of("apart")).empty(), "a few conflicts get no advice");
    thread_group([&] { line = collide(apart, words[0], words[1], round % 2 == 0); }).join();
    thread_group([&] { collide(same, words[0], words[0], round % 2 == 0); }).join();
    thread_group([&] { collide(wide, words[0], words[20]); }).join();
  }

  const profile::lock_summary found = summary_of("apart");
  expect(found.sections.commits(lock_mode::htm) == 24, "both sides commit on htm");
  expect(found.sections.restarts(restart_reason::conflict) == 12, "each loss is counted");
  expect(found.sections.wasted > 0 && found.sections.waiting > 0, "losses take time");
  expect(found.all[stat::most_inside] == 2, "two threads were inside");
  expect(found.blocks.size() == 1, "one block is contested");
  const profile::hot_block& block = found.blocks[0];
  expect(block.address == txsync::detail::address_of(words.data()), "it is that of the words");
  expect(block.conflicts == 12 && block.other_bytes.count == 12, "all of it is false sharing");
  const profile::touch& loser = block.other_bytes.sides[1];
  expect(loser.place == block.address + sizeof(long) && loser.site.line == line, "it says where");
  expect(advice_on(found) == "false_sharing ", "the advice is to pad");

  expect(summary_of("same").blocks.at(0).same_bytes.count == 12, "one word is truly shared");
  expect(advice_on(summary_of("same")) == "true_sharing ", "padding is not advised for it");
  const std::string text = profile::text_report(profile::take_snapshot(false));
  expect(has(text, "share a cache line: pad them, with alignas(64)"), "the report says to pad");
  expect(has(text, "share a block of 256 bytes"), "it goes by the lock's granularity");

  for (int round = 0; round < 2'000; ++round) apart.atomically([](auto&) {});
  expect(advice_on(summary_of("apart")).empty(), "rare conflicts get no advice");
}

// Two sections run `body`, and the second loses once. Returns the lines of the two.
inline std::array<unsigned, 2> collide_in(txsync::htm_lock& lock, const auto& body) {
  alignas(256) static std::array<long, 256> ballast{};
  flag inside;
  flag lost;
  flag left;
  constexpr unsigned line = __LINE__ + 2;
  const thread_group winner([&] {
    lock.atomically([&](auto& tx) {
      for (const long& word : ballast) static_cast<void>(tx.load(word));
      body(tx);
      inside.set();
      lost.wait();
    });
    left.set();
  });
  inside.wait();
  lock.atomically([&](auto& tx) {
    if (tx.status().attempt == 1) tx.on_rollback([&] { lost.set(), left.wait(); });
    body(tx);
  });
  return {line, line + 9};
}

inline void blames_the_users_lines() {
  named<txsync::htm_lock> lock("container");
  txsync::map<int, int> tree;
  std::array<unsigned, 2> lines{};
  thread_group([&] {
    lines = collide_in(lock, [&](auto& tx) { tree.insert_or_assign(tx, 1, 2); });
  }).join();
  const profile::hot_block block = summary_of("container").blocks.at(0);
  const profile::touch* sides = block.same_bytes.sides;
  expect(block.latest.site.line == lines[1] && has(block.latest.site.file, "conflicts.hpp"),
         "a container's access has the line of its section");
  expect(
      block.same_bytes.count == 1 && sides[0].site.line + sides[1].site.line == lines[0] + lines[1],
      "so has the rival's");

  named<txsync::htm_lock> other("lookalike");
  const auto site = txsync::source_site::current("app/include/txsync/containers/map.hpp", 7);
  long word = 0;
  thread_group([&] { collide_in(other, [&](auto& tx) { tx.store(word, 1, site); }); }).join();
  expect(summary_of("lookalike").blocks.at(0).latest.site.line == 7,
         "a user's own folder named txsync is not the library's");

  txsync::detail::library_folders folders;
  expect(folders.add("a/txsync/") && folders.add("../txsync/") && folders.add("a/txsync/") &&
             !folders.add(std::string(9'000, 'x')),
         "translation units may spell the folder differently");
  expect(folders.contain("a/txsync/var.hpp") && folders.contain("../txsync/var.hpp") &&
             !folders.contain("b/a/txsync/var.hpp") && !folders.contain("a/txsync.cpp"),
         "each spelling counts, from the start of the path");
}

inline void advises_only_on_evidence() {
  constexpr auto restarts = [](restart_reason reason) {
    return stat::restarts + static_cast<unsigned>(reason);
  };
  const auto with_restarts = [&](lock_mode mode, restart_reason reason, std::uint64_t count) {
    profile::lock_summary lock;
    lock.sections.stats[stat::commits + static_cast<unsigned>(mode)] = 1000;
    lock.sections.stats[restarts(reason)] = count;
    lock.lines.push_back({{"a.cpp", 1}, lock.sections});
    return advice_on(lock);
  };
  expect(with_restarts(lock_mode::htm, restart_reason::exclusive, 100) == "late_exclusion " &&
             with_restarts(lock_mode::htm, restart_reason::overflow, 100) == "overflow " &&
             with_restarts(lock_mode::tml, restart_reason::conflict, 100) == "tml_writers ",
         "frequent restarts get the advice for their cause");
  expect(with_restarts(lock_mode::htm, restart_reason::exclusive, 99).empty() &&
             with_restarts(lock_mode::tml, restart_reason::retry, 5000).empty(),
         "rare restarts and retries get none");

  profile::lock_summary held;
  held.all.inside = held.exclusive.inside = 5e8;
  held.all.waiting = 5e7;
  expect(advice_on(held).empty(), "a little waiting gets no advice");
  held.all.waiting = 2e8;
  expect(advice_on(held) == "holders ", "much waiting is put down to the holders");
  std::swap(held.exclusive, held.shared);
  expect(advice_on(held) == "shared_holders ", "or to the shared holders");
  held.lines.push_back({{"a.cpp", 1}, std::exchange(held.shared, {})});
  expect(advice_on(held) == "waiting ", "or to the longest section");

  profile::hot_block block;
  block.size = 64;
  block.conflicts = block.other_bytes.count = 4;
  profile::lock_summary adaptive;
  adaptive.blocks = {block};
  adaptive.sections.stats[stat::commits] = 100'000;
  expect(advice_on(adaptive).empty(), "four conflicts are too few");
  adaptive.switches = 2;
  expect(advice_on(adaptive) == "false_sharing ", "unless they drove the lock out of htm");

  profile::lock_summary array;
  block.conflicts = block.other_bytes.count = 2;
  array.blocks.assign(50, block);
  expect(advice_on(array) == "scattered_false_sharing ", "many lukewarm blocks add up");
  block.same_bytes.count = block.other_bytes.count = 1;
  array.blocks.assign(50, block);
  expect(advice_on(array).empty(), "but not if padding would leave half of the conflicts");
}

// For ThreadSanitizer above all: reports are taken while threads collide, and locks come and go.
inline void counts_while_reporting() {
  named<txsync::cx_lock> adaptive("busy adaptive");
  named<txsync::htm_lock> htm("busy htm");
  std::array<long, 3> words{};
  long total = 0;
  hammer(
      3,
      [&](int index) {
        if (index == 0)
          return static_cast<void>(profile::json_report(profile::take_snapshot(true)));
        long& word = words.at(static_cast<std::size_t>(index));
        htm.atomically([&](auto& tx) { tx.store(word, tx.load(word) + 1); });
        adaptive.atomically([&](auto& tx) { tx.store(total, tx.load(total) + 1); });
        named<txsync::cx_lock>("passing").atomically([](auto&) {});
      },
      5);
  for (const char* name : {"busy adaptive", "busy htm"}) {
    expect(summary_of(name).sections.commits() == static_cast<std::uint64_t>(total),
           "no commit is lost");
  }
}

}  // namespace txsync_test::profiling
