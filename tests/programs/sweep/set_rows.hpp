// The calls of the sets, beside std::set's, and those of counter.
#pragma once

#include <txsync/containers/counter.hpp>
#include <txsync/containers/hash_set.hpp>
#include <txsync/containers/set.hpp>

#include <set>
#include <vector>

#include "programs/sweep/driver.hpp"

namespace txsync_test::sweep {

template <class Set>
struct set_subject : subject {
  static constexpr bool is_hashed = requires { typename Set::hasher; };
  static constexpr long absent = -2;

  set_subject(long size, long wanted) : key(wanted), model_key(wanted) {
    for (long number = 1; number <= size; ++number) model.insert(2 * number);
  }

  // One bucket, so that a few keys make the table grow.
  static Set smallest() {
    if constexpr (is_hashed) {
      return Set(1);
    } else {
      return Set();
    }
  }

  void fill(handle& tx) override {
    if (model_key % 4 < 2) tx.become_exclusive();  // leaves it to the call to extend the counter
    for (const long number : model) real.emplace(tx, number);
  }

  bool matches_model(handle& tx) override {
    std::set<long> seen;
    real.for_each(tx, [&](const nimble& each) { seen.insert(each.number()); });
    return seen == model && real.size(tx) == model.size();
  }

  static long insert(set_subject& it) { return it.model.insert(it.model_key).second; }
  static long number_in(const auto& found) { return found ? found->number() : absent; }

  Set real = smallest();
  const nimble key;
  std::set<long> model;
  long model_key;
};

struct counter_subject : subject {
  counter_subject(long size, long key) : real(size), model(size), amount(key) {}
  void fill(handle& /*tx*/) override {}
  bool matches_model(handle& tx) override { return real.load(tx) == model; }

  txsync::counter real;
  long model;
  long amount;
};

// clang-format off
template <class Set>
void add_set_rows(std::vector<row>& table, const char* name) {
  using subject_type = set_subject<Set>;
  const rows_of<subject_type> rows{table, name};
  rows.add("insert", [](handle& tx, auto& it) -> long { return it.real.insert(tx, it.key); },
           subject_type::insert);
  rows.add("emplace",
           [](handle& tx, auto& it) -> long { return it.real.emplace(tx, it.model_key); },
           subject_type::insert);
  rows.add("erase",
           [](handle& tx, auto& it) { return static_cast<long>(it.real.erase(tx, it.key)); },
           [](auto& it) { return static_cast<long>(it.model.erase(it.model_key)); });
  rows.add("erase_if",
           [](handle& tx, auto& it) {
             return static_cast<long>(
                 it.real.erase_if(tx, [&](const nimble& each) { return it.key < each; }));
           },
           [](auto& it) {
             return static_cast<long>(
                 std::erase_if(it.model, [&](long each) { return it.model_key < each; }));
           });
  rows.add("clear", [](handle& tx, auto& it) { return it.real.clear(tx), 0L; },
           [](auto& it) { return it.model.clear(), 0L; });
  if constexpr (subject_type::is_hashed) {
    rows.add("reserve", [](handle& tx, auto& it) { return it.real.reserve(tx, 40), 0L; },
             [](auto& /*it*/) { return 0L; });
  } else {
    rows.add("pop_first", [](handle& tx, auto& it) { return it.number_in(it.real.pop_first(tx)); },
             [](auto& it) {
               return it.model.empty() ? it.absent : it.model.extract(it.model.begin()).value();
             });
    rows.add("pop_last", [](handle& tx, auto& it) { return it.number_in(it.real.pop_last(tx)); },
             [](auto& it) {
               return it.model.empty() ? it.absent : it.model.extract(--it.model.end()).value();
             });
  }
}

inline void add_counter_rows(std::vector<row>& table) {
  const rows_of<counter_subject> rows{table, "counter"};
  rows.add("add", [](handle& tx, counter_subject& it) { return it.real.add(tx, it.amount), 0L; },
           [](counter_subject& it) { return it.model += it.amount, 0L; });
}
// clang-format on

}  // namespace txsync_test::sweep
