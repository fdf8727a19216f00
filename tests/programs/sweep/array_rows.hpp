// The calls of `vector` and `priority_queue`, beside the standard's.
#pragma once

#include <txsync/containers/priority_queue.hpp>
#include <txsync/containers/vector.hpp>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <vector>

#include "programs/sweep/driver.hpp"

namespace txsync_test::sweep {

// Lies in the array itself, where `nimble` lies behind a pointer. A move copies it.
class flat {
 public:
  static constexpr long moved_from = 5;  // see array_subject::fresh

  // NOLINTNEXTLINE(google-explicit-constructor): as `element`
  flat(long number) : number_((fuse::chance(), number)) {}
  [[nodiscard]] long number() const { return number_; }

  friend bool operator<(const flat& left, const flat& right) {
    fuse::chance();
    return left.number_ < right.number_;
  }

 private:
  long number_;
};

// It is never empty, so that no call waits. With 4 or 8 elements, it is full.
template <class Value>
struct array_subject : subject {
  static constexpr long fresh = flat::moved_from;

  explicit array_subject(long size) {
    for (long number = 0; number <= size; ++number) model.push_back(2 * number);
  }

  Value outside{fresh};
  std::vector<long> model;
  long model_outside = fresh;
};

template <class Value>
struct vector_subject : array_subject<Value> {
  vector_subject(long size, long key)
      : array_subject<Value>(size), index(static_cast<std::size_t>(key / 2)) {}

  void fill(handle& tx) override {
    for (const long number : this->model) real.emplace_back(tx, number);
  }

  bool matches_model(handle& tx) override {
    std::vector<long> found;
    real.for_each(tx, [&](const Value& each) { found.push_back(each.number()); });
    return found == this->model && this->outside.number() == this->model_outside;
  }

  long insert(std::size_t where) {
    return this->model.insert(this->model.begin() + static_cast<long>(where), this->fresh), 0;
  }
  long insert_from(std::size_t where) {
    return this->model_outside = Value::moved_from, insert(where);
  }
  long erase(std::size_t where) {
    return this->model.erase(this->model.begin() + static_cast<long>(where)), 0;
  }
  long extract(std::size_t where) { return this->model_outside = this->model[where], erase(where); }
  [[nodiscard]] std::size_t end() const { return this->model.size(); }

  txsync::vector<Value> real;
  std::size_t index;
};

template <class Value>
void add_vector_rows(std::vector<row>& table, const char* name) {
  using v = vector_subject<Value>;
  const rows_of<v> rows{table, name};
  // clang-format off
  rows.add("push_back", [](handle& tx, v& it) { return it.real.push_back(tx, it.outside), 0L; },
           [](v& it) { return it.insert(it.end()); });
  rows.add("push_back_from",
           [](handle& tx, v& it) { return it.real.push_back_from(tx, it.outside), 0L; },
           [](v& it) { return it.insert_from(it.end()); });
  rows.add("emplace_back", [](handle& tx, v& it) { return it.real.emplace_back(tx, v::fresh), 0L; },
           [](v& it) { return it.insert(it.end()); });
  rows.add("insert", [](handle& tx, v& it) { return it.real.insert(tx, it.index, it.outside), 0L; },
           [](v& it) { return it.insert(it.index); });
  rows.add("insert_from",
           [](handle& tx, v& it) { return it.real.insert_from(tx, it.index, it.outside), 0L; },
           [](v& it) { return it.insert_from(it.index); });
  rows.add("set", [](handle& tx, v& it) { return it.real.set(tx, it.index, it.outside), 0L; },
           [](v& it) { return it.model[it.index] = v::fresh, 0L; });
  rows.add("modify",
           [](handle& tx, v& it) {
             return it.real.modify(tx, it.index, [](Value& each) { each = v::fresh; }), 0L;
           },
           [](v& it) { return it.model[it.index] = v::fresh, 0L; });
  rows.add("pop_back", [](handle& tx, v& it) { return it.real.pop_back(tx), 0L; },
           [](v& it) { return it.erase(it.end() - 1); });
  rows.add("pop_back_into",
           [](handle& tx, v& it) { return it.real.pop_back_into(tx, it.outside), 0L; },
           [](v& it) { return it.extract(it.end() - 1); });
  rows.add("erase", [](handle& tx, v& it) { return it.real.erase(tx, it.index), 0L; },
           [](v& it) { return it.erase(it.index); });
  rows.add("extract_into",
           [](handle& tx, v& it) { return it.real.extract_into(tx, it.index, it.outside), 0L; },
           [](v& it) { return it.extract(it.index); });
  rows.add("erase_if",
           [](handle& tx, v& it) {
             const auto unwanted = [&](const Value& each) { return each < it.outside; };
             return static_cast<long>(it.real.erase_if(tx, unwanted));
           },
           [](v& it) {
             const auto unwanted = [](long each) { return each < v::fresh; };
             return static_cast<long>(std::erase_if(it.model, unwanted));
           });
  rows.add("resize",
           [](handle& tx, v& it) { return it.real.resize(tx, 2 * it.index, it.outside), 0L; },
           [](v& it) { return it.model.resize(2 * it.index, v::fresh), 0L; });
  rows.add("reserve", [](handle& tx, v& it) { return it.real.reserve(tx, 20), 0L; },
           [](v& /*it*/) { return 0L; });
  rows.add("shrink_to_fit", [](handle& tx, v& it) { return it.real.shrink_to_fit(tx), 0L; },
           [](v& /*it*/) { return 0L; });
  rows.add("clear", [](handle& tx, v& it) { return it.real.clear(tx), 0L; },
           [](v& it) { return it.model.clear(), 0L; });
  // clang-format on
}

// The model is kept in rising order.
template <class Value>
struct heap_subject : array_subject<Value> {
  heap_subject(long size, long /*key*/) : array_subject<Value>(size) {}

  void fill(handle& tx) override {
    for (const long number : this->model) real.emplace(tx, number);
  }

  // Takes everything out and puts it back, since a queue shows only its top.
  bool matches_model(handle& tx) override {
    std::vector<long> found;
    while (!real.empty(tx)) found.insert(found.begin(), real.pop(tx).number());
    fill(tx);
    return found == this->model && this->outside.number() == this->model_outside;
  }

  static long push(heap_subject& it) {
    it.model.insert(std::lower_bound(it.model.begin(), it.model.end(), it.fresh), it.fresh);
    return 1;
  }
  static long push_from(heap_subject& it) { return it.model_outside = Value::moved_from, push(it); }
  static long pop(heap_subject& it) {
    const long greatest = it.model.back();
    it.model.pop_back();
    return greatest;
  }
  static long pop_into(heap_subject& it) { return it.model_outside = pop(it), 1; }

  txsync::priority_queue<Value> real;
};

template <class Value>
void add_heap_rows(std::vector<row>& table, const char* name) {
  using h = heap_subject<Value>;
  static constexpr std::chrono::seconds span(1);
  const rows_of<h> rows{table, name};
  // clang-format off
  rows.add("push", [](handle& tx, h& it) { return it.real.push(tx, it.outside), 1L; }, h::push);
  rows.add("emplace", [](handle& tx, h& it) { return it.real.emplace(tx, h::fresh), 1L; }, h::push);
  rows.add("push_from",
           [](handle& tx, h& it) { return it.real.push_from(tx, it.outside), 1L; }, h::push_from);
  rows.add("pop", [](handle& tx, h& it) { return it.real.pop(tx).number(); }, h::pop);
  rows.add("try_pop_for",
           [](handle& tx, h& it) { return it.real.try_pop_for(tx, span)->number(); }, h::pop);
  rows.add("pop_into",
           [](handle& tx, h& it) { return it.real.pop_into(tx, it.outside), 1L; }, h::pop_into);
  rows.add("clear", [](handle& tx, h& it) { return it.real.clear(tx), 0L; },
           [](h& it) { return it.model.clear(), 0L; });
  // clang-format on
}

inline void add_array_rows(std::vector<row>& table) {
  add_vector_rows<nimble>(table, "vector<nimble>");
  add_vector_rows<flat>(table, "vector<flat>");
  add_heap_rows<nimble>(table, "priority_queue<nimble>");
  add_heap_rows<flat>(table, "priority_queue<flat>");
}

}  // namespace txsync_test::sweep
