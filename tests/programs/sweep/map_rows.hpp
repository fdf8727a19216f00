// The calls of the maps, beside std::map's.
#pragma once

#include <cstddef>
#include <map>
#include <type_traits>
#include <utility>

#include "programs/sweep/driver.hpp"

namespace txsync_test::sweep {

template <class Map>
struct map_subject : subject {
  using value = typename Map::mapped_type;
  static constexpr bool is_hashed = requires { typename Map::hasher; };
  static constexpr long fresh = 1000;
  static constexpr long absent = -2;

  map_subject(long size, long wanted) : key(wanted), entry(wanted, fresh), model_key(wanted) {
    for (long number = 1; number <= size; ++number) model.emplace(2 * number, number);
  }

  // One bucket, so that a few keys make the table grow.
  static Map smallest() {
    if constexpr (is_hashed) {
      return Map(1);
    } else {
      return Map();
    }
  }

  void fill(handle& tx) override {
    if (model_key % 4 < 2) tx.become_exclusive();  // leaves it to the call to extend the counter
    for (const auto& [number, mapped] : model) real.try_emplace(tx, number, mapped);
  }

  bool matches_model(handle& tx) override {
    for (const auto& [number, mapped] : model) {
      if (!real.contains(tx, number) || real.at(tx, number).number() != mapped) return false;
    }
    return real.size(tx) == model.size() && outside.number() == model_outside;
  }

  static long insert(map_subject& it) { return it.model.emplace(it.model_key, fresh).second; }
  static long count(map_subject& it) { return it.model.contains(it.model_key); }
  static long find(map_subject& it) { return count(it) != 0 ? it.model.at(it.model_key) : absent; }
  static long erase(map_subject& it) { return static_cast<long>(it.model.erase(it.model_key)); }
  static long number_in(const auto& found) { return found ? found->second.number() : absent; }
  static long sum_from(map_subject& it, long first) {
    long sum = 0;
    for (const auto& [number, mapped] : it.model) sum += number >= first ? mapped : 0;
    return sum;
  }

  Map real = smallest();
  const nimble key;
  const nimble beyond{fresh};
  const typename Map::value_type entry;
  value outside{fresh};
  std::map<long, long> model;
  long model_key;
  long model_outside = fresh;
};

// clang-format off
template <class M>
void add_changing_rows(const rows_of<M>& rows) {
  using value = typename M::value;
  rows.add("insert",
           [](handle& tx, M& it) -> long { return it.real.insert(tx, it.key, it.outside); },
           M::insert);
  rows.add("insert(pair)",
           [](handle& tx, M& it) -> long { return it.real.insert(tx, it.entry); }, M::insert);
  rows.add("emplace",
           [](handle& tx, M& it) -> long { return it.real.emplace(tx, it.key, M::fresh); },
           M::insert);
  rows.add("try_emplace",
           [](handle& tx, M& it) -> long {
             return it.real.try_emplace(tx, it.key, std::move(it.outside));
           },
           M::insert);
  rows.add("insert_or_assign",
           [](handle& tx, M& it) -> long {
             return it.real.insert_or_assign(tx, it.key, it.outside);
           },
           [](M& it) -> long { return it.model.insert_or_assign(it.model_key, M::fresh).second; });
  rows.add("modify",
           [](handle& tx, M& it) -> long {
             return it.real.modify(tx, it.key, [&](value& mapped) { mapped = it.outside; });
           },
           [](M& it) { return M::count(it) != 0 ? (it.model[it.model_key] = M::fresh, 1L) : 0L; });
  rows.add("upsert",
           [](handle& tx, M& it) -> long {
             return it.real.upsert(tx, it.key, it.outside, [](value& mapped) { mapped = 0; });
           },
           [](M& it) { return M::insert(it) != 0 ? 1L : (it.model[it.model_key] = 0); });
  rows.add("erase_if",
           [](handle& tx, M& it) {
             return static_cast<long>(it.real.erase_if(
                 tx, [&](const nimble& key, const value& /*mapped*/) { return key < it.key; }));
           },
           [](M& it) {
             return static_cast<long>(
                 std::erase_if(it.model, [&](auto each) { return each.first < it.model_key; }));
           });
  rows.add("erase",
           [](handle& tx, M& it) { return static_cast<long>(it.real.erase(tx, it.key)); },
           M::erase);
  rows.add("clear", [](handle& tx, M& it) { return it.real.clear(tx), 0L; },
           [](M& it) { return it.model.clear(), 0L; });
  if constexpr (std::is_nothrow_swappable_v<value>) {
    rows.add("insert_from",
             [](handle& tx, M& it) -> long { return it.real.insert_from(tx, it.key, it.outside); },
             [](M& it) {
               if (M::count(it) == 0) it.model_outside = value::moved_from;
               return M::insert(it);
             });
    rows.add("extract_into",
             [](handle& tx, M& it) -> long { return it.real.extract_into(tx, it.key, it.outside); },
             [](M& it) {
               if (M::count(it) != 0) it.model_outside = M::find(it);
               return M::erase(it);
             });
  }
  if constexpr (M::is_hashed) {
    rows.add("reserve", [](handle& tx, M& it) { return it.real.reserve(tx, 40), 0L; },
             [](M& /*it*/) { return 0L; });
  }
}

template <class M>
void add_reading_rows(const rows_of<M>& rows) {
  using value = typename M::value;
  rows.add("find",
           [](handle& tx, M& it) {
             const auto found = it.real.find(tx, it.key);
             return found ? found->number() : M::absent;
           },
           M::find);
  rows.add("at",
           [](handle& tx, M& it) {
             return it.real.contains(tx, it.key) ? it.real.at(tx, it.key).number() : M::absent;
           },
           M::find);
  rows.add("count",
           [](handle& tx, M& it) { return static_cast<long>(it.real.count(tx, it.key)); },
           M::count);
  rows.add("size", [](handle& tx, M& it) { return static_cast<long>(it.real.size(tx)); },
           [](M& it) { return static_cast<long>(it.model.size()); });
  rows.add("empty", [](handle& tx, M& it) -> long { return it.real.empty(tx); },
           [](M& it) -> long { return it.model.empty(); });
  rows.add("for_each",
           [](handle& tx, M& it) {
             long sum = 0;
             it.real.for_each(tx, [&](const nimble&, const value& each) { sum += each.number(); });
             return sum;
           },
           [](M& it) { return M::sum_from(it, 0); });
}

template <class M>
void add_ordered_rows(const rows_of<M>& rows) {
  using value = typename M::value;
  rows.add("first", [](handle& tx, M& it) { return M::number_in(it.real.first(tx)); },
           [](M& it) { return it.model.empty() ? M::absent : it.model.begin()->second; });
  rows.add("pop_first", [](handle& tx, M& it) { return M::number_in(it.real.pop_first(tx)); },
           [](M& it) {
             return it.model.empty() ? M::absent : it.model.extract(it.model.begin()).mapped();
           });
  rows.add("pop_last", [](handle& tx, M& it) { return M::number_in(it.real.pop_last(tx)); },
           [](M& it) {
             return it.model.empty() ? M::absent : it.model.extract(--it.model.end()).mapped();
           });
  rows.add("lower_bound",
           [](handle& tx, M& it) {
             const auto found = it.real.lower_bound(tx, it.key);
             return found ? found->second.number() : M::absent;
           },
           [](M& it) {
             const auto found = it.model.lower_bound(it.model_key);
             return found != it.model.end() ? found->second : M::absent;
           });
  rows.add("upper_bound",
           [](handle& tx, M& it) {
             const auto found = it.real.upper_bound(tx, it.key);
             return found ? found->second.number() : M::absent;
           },
           [](M& it) {
             const auto found = it.model.upper_bound(it.model_key);
             return found != it.model.end() ? found->second : M::absent;
           });
  rows.add("for_each(range)",
           [](handle& tx, M& it) {
             long sum = 0;
             it.real.for_each(tx, it.key, it.beyond,
                              [&](const nimble&, const value& each) { sum += each.number(); });
             return sum;
           },
           [](M& it) { return M::sum_from(it, it.model_key); });
}
// clang-format on

template <class Map>
void add_map_rows(std::vector<row>& table, const char* name) {
  const rows_of<map_subject<Map>> rows{table, name};
  add_changing_rows(rows);
  add_reading_rows(rows);
  if constexpr (!map_subject<Map>::is_hashed) add_ordered_rows(rows);
}

}  // namespace txsync_test::sweep
