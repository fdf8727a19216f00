// The handle's own calls, on values of class type.
#pragma once

#include <tuple>
#include <vector>

#include "programs/sweep/driver.hpp"

namespace txsync_test::sweep {

struct handle_subject : subject {
  static constexpr long fresh = 1000;

  // `newest` points to the last one that was made, for as long as that lives.
  struct object {
    object(object*& slot, const nimble& from) : newest(slot), value(from) { newest = this; }
    object(const object&) = delete;
    object& operator=(const object&) = delete;
    ~object() {
      if (newest == this) newest = nullptr;
    }

    object*& newest;
    nimble value;
  };

  // A handler that has an element to copy.
  struct counter {
    void operator()() const { ++*runs; }
    long* runs;
    nimble cargo;
  };

  struct state {
    long place = 1;
    long list_size = 2;
    bool has_made = false;
    bool has_old = true;
    long commits = 0;
    bool operator==(const state&) const = default;
  };

  handle_subject(long /*size*/, long /*key*/) { old = new object(old, source); }
  ~handle_subject() override {
    delete made;
    delete old;
  }

  void fill(handle& /*tx*/) override {}
  bool matches_model(handle& tx) override {
    return source.number() == fresh &&
           model == state{tx.view(place).number(), static_cast<long>(tx.view(list).size()),
                          made != nullptr, old != nullptr, commits};
  }

  static long store(handle_subject& it) { return it.model.place = fresh, 0; }
  static long load(handle_subject& it) { return it.model.place; }
  static long nothing(handle_subject& /*it*/) { return 0; }

  const nimble source{fresh};
  const std::vector<nimble> longer_list{1, 2, 3};
  nimble place{1};
  std::vector<nimble> list{1, 2};
  object* made = nullptr;
  object* old = nullptr;
  long commits = 0;
  long other_runs = 0;  // how many there are depends on the kind of section
  const counter count_commit{&commits, 0};
  const counter count_other{&other_runs, 0};
  state model;
};

inline void add_handle_rows(std::vector<row>& table) {
  using h = handle_subject;
  const rows_of<h> rows{table, "handle"};
  // clang-format off
  rows.add("store", [](handle& tx, h& it) { return tx.store(it.place, it.source), 0L; }, h::store);
  rows.add("store(converted)",
           [](handle& tx, h& it) { return tx.store(it.place, h::fresh), 0L; }, h::store);
  rows.add("store(vector)", [](handle& tx, h& it) { return tx.store(it.list, it.longer_list), 0L; },
           [](h& it) { return it.model.list_size = 3, 0L; });
  rows.add("modify",
           [](handle& tx, h& it) {
             return tx.modify(it.place, [&](nimble& value) { value = it.source; }), 0L;
           },
           h::store);
  rows.add("modify(result)",
           [](handle& tx, h& it) {
             const auto grow = [&](auto& all) { return all.push_back(it.source), clumsy(7); };
             return tx.modify(it.list, grow).number();
           },
           [](h& it) { return ++it.model.list_size, 7L; });
  rows.add("exchange", [](handle& tx, h& it) { return tx.exchange(it.place, it.source).number(); },
           [](h& it) { return std::exchange(it.model.place, h::fresh); });
  rows.add("change",
           [](handle& tx, h& it) {
             const auto grow = [&](auto& all) { all.push_back(it.source); };
             return tx.change(it.list, grow, [](auto& all) { all.pop_back(); }), 0L;
           },
           [](h& it) { return ++it.model.list_size, 0L; });
  rows.add("change(kept)",
           [](handle& tx, h& it) {
             const auto replace = [&](nimble& value) { return std::exchange(value, nimble(it.source)); };
             const auto put_back = [](nimble& value, nimble& old) { value = std::move(old); };
             return tx.change(it.place, replace, put_back).number();
           },
           [](h& it) { return std::exchange(it.model.place, h::fresh); });
  rows.add("load", [](handle& tx, h& it) { return tx.load(it.place).number(); }, h::load);
  rows.add("load(two)",
           [](handle& tx, h& it) { return std::get<0>(tx.load(it.place, it.list)).number(); },
           h::load);
  rows.add("make",
           [](handle& tx, h& it) { return tx.make<h::object>(it.made, it.source)->value.number(); },
           [](h& it) { return it.model.has_made = true, h::fresh; });
  rows.add("destroy", [](handle& tx, h& it) { return tx.destroy(it.old), 0L; },
           [](h& it) { return it.model.has_old = false, 0L; });
  rows.add("on_commit", [](handle& tx, h& it) { return tx.on_commit(it.count_commit), 0L; },
           [](h& it) { return ++it.model.commits, 0L; });
  rows.add("on_validate",
           [](handle& tx, h& it) { return tx.on_validate(it.count_other), 0L; }, h::nothing);
  rows.add("on_rollback",
           [](handle& tx, h& it) { return tx.on_rollback(it.count_other), 0L; }, h::nothing);
  // clang-format on
}

}  // namespace txsync_test::sweep
