// The queue's calls, beside std::deque's.
#pragma once

#include <chrono>
#include <cstddef>
#include <deque>
#include <type_traits>
#include <utility>

#include "programs/sweep/driver.hpp"

namespace txsync_test::sweep {

// It is neither empty nor full, so that no call waits.
template <class Value>
struct queue_subject : subject {
  static constexpr long fresh = 1000;

  queue_subject(long size, long key)
      : real(key % 2 == 0 ? static_cast<std::size_t>(size) + 2 : txsync::queue<Value>::unbounded) {
    for (long number = 0; number <= size; ++number) model.push_back(number);
  }

  void fill(handle& tx) override {
    for (const long number : model) real.emplace(tx, number);
  }

  // Takes everything out and puts it back, since a queue shows only its front.
  bool matches_model(handle& tx) override {
    if (real.size(tx) != model.size() || outside.number() != model_outside) return false;
    for (const long number : model) {
      if (real.empty(tx) || real.pop(tx).number() != number) return false;
      if (!real.try_emplace(tx, number)) return false;
    }
    return real.empty(tx) == model.empty();
  }

  static long push(queue_subject& it) { return it.model.push_back(fresh), 1; }
  static long push_from(queue_subject& it) {
    return it.model_outside = Value::moved_from, push(it);
  }
  static long front(queue_subject& it) { return it.model.front(); }
  static long pop(queue_subject& it) {
    const long oldest = front(it);
    it.model.pop_front();
    return oldest;
  }
  static long pop_into(queue_subject& it) { return it.model_outside = pop(it), 1; }

  txsync::queue<Value> real;
  Value outside{fresh};
  std::deque<long> model;
  long model_outside = fresh;
};

template <class Value>
void add_queue_rows(std::vector<row>& table, const char* name) {
  using q = queue_subject<Value>;
  static constexpr std::chrono::seconds span(1);
  const rows_of<q> rows{table, name};
  // clang-format off
  rows.add("push", [](handle& tx, q& it) { return it.real.push(tx, it.outside), 1L; }, q::push);
  rows.add("try_push",
           [](handle& tx, q& it) -> long { return it.real.try_push(tx, it.outside); }, q::push);
  rows.add("emplace",
           [](handle& tx, q& it) { return it.real.emplace(tx, std::move(it.outside)), 1L; },
           q::push);
  rows.add("try_emplace",
           [](handle& tx, q& it) -> long { return it.real.try_emplace(tx, q::fresh); }, q::push);
  rows.add("pop", [](handle& tx, q& it) { return it.real.pop(tx).number(); }, q::pop);
  rows.add("try_pop", [](handle& tx, q& it) { return it.real.try_pop(tx)->number(); }, q::pop);
  rows.add("front", [](handle& tx, q& it) { return it.real.front(tx).number(); }, q::front);
  rows.add("try_front",
           [](handle& tx, q& it) { return it.real.try_front(tx)->number(); }, q::front);
  rows.add("size", [](handle& tx, q& it) { return static_cast<long>(it.real.size(tx)); },
           [](q& it) { return static_cast<long>(it.model.size()); });
  rows.add("empty", [](handle& tx, q& it) -> long { return it.real.empty(tx); },
           [](q& it) -> long { return it.model.empty(); });
  rows.add("clear", [](handle& tx, q& it) { return it.real.clear(tx), 0L; },
           [](q& it) { return it.model.clear(), 0L; });
  if constexpr (std::is_nothrow_swappable_v<Value>) {
    rows.add("push_from",
             [](handle& tx, q& it) { return it.real.push_from(tx, it.outside), 1L; }, q::push_from);
    rows.add("try_push_from",
             [](handle& tx, q& it) -> long { return it.real.try_push_from(tx, it.outside); },
             q::push_from);
    rows.add("pop_into",
             [](handle& tx, q& it) { return it.real.pop_into(tx, it.outside), 1L; }, q::pop_into);
    rows.add("try_pop_into",
             [](handle& tx, q& it) -> long { return it.real.try_pop_into(tx, it.outside); },
             q::pop_into);
    rows.add("try_push_for",
             [](handle& tx, q& it) -> long { return it.real.try_push_for(tx, it.outside, span); },
             q::push);
    rows.add("try_push_from_for",
             [](handle& tx, q& it) -> long {
               return it.real.try_push_from_for(tx, it.outside, span);
             },
             q::push_from);
    rows.add("try_pop_for",
             [](handle& tx, q& it) { return it.real.try_pop_for(tx, span)->number(); }, q::pop);
    rows.add("try_pop_into_for",
             [](handle& tx, q& it) -> long {
               return it.real.try_pop_into_for(tx, it.outside, span);
             },
             q::pop_into);
  }
  // clang-format on
}

}  // namespace txsync_test::sweep
