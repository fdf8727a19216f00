// The model of one lock's data: numbers and standard containers. data.hpp has the real thing.
#pragma once

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "generated/program.hpp"

namespace txsync_test::generated {

// Whether a step on data stores. For a container, that depends on what it finds.
enum class stores { never, perhaps, always };

inline stores stores_of(op what) {
  switch (what) {
    case op::load:
    case op::queue_size:
    case op::find:
    case op::checksum:
    case op::sum_of:
      return stores::never;
    case op::store:
    case op::modify:
    case op::exchange:
    case op::change:
    case op::store_moved:
    case op::replace_object:
      return stores::always;
    default:
      return stores::perhaps;
  }
}

struct model_data {
  std::array<long, place_count> places{};
  long object = 0;  // 0 if there is none
  std::vector<long> queue;
  std::array<std::map<long, long>, 2> maps;
  std::array<std::vector<long>, collection_count> collections;

  // Returns what the step observes.
  long apply(const step& now, long& argument) {
    switch (now.what) {
      case op::load:
        return places[now.form];
      case op::store:
        places[now.form] = now.value;
        return 0;
      case op::modify:
        return places[now.form] += now.value;
      case op::exchange:
      case op::change:
        return std::exchange(places[now.form], now.value);
      case op::self_store:
        return 0;
      case op::store_moved:
        places[static_cast<std::size_t>(place::text)] = argument;
        argument = 0;
        return 0;
      case op::replace_object: {
        const long old = object;
        object = now.value % 4 == 0 ? 0 : now.value;
        return old;
      }
      case op::push:
        if (queue.size() == queue_capacity) return 0;
        queue.push_back(now.value);
        return 1;
      case op::pop: {
        if (queue.empty()) return 0;
        const long oldest = queue.front();
        queue.erase(queue.begin());
        return oldest;
      }
      case op::queue_size:
        return static_cast<long>(queue.size());
      case op::add_to:
        return add(now, collections[now.form]), 0;
      case op::take_from:
        return take(now, collections[now.form]);
      case op::sum_of:
        return sum(now, collections[now.form]);
      default:
        return apply_to_map(now, maps[now.form]);
    }
  }

 private:
  // All but the vector and the counter's amounts are kept sorted.
  static void add(const step& now, std::vector<long>& all) {
    const auto kind = now.as<collection>();
    const long value = kind == collection::hash_set ? now.key() : now.value;
    if (kind == collection::vector || kind == collection::counter) {
      all.insert(value % 3 == 0 ? all.begin() : all.end(), value);
    } else if ((kind != collection::set && kind != collection::hash_set) ||
               !std::ranges::binary_search(all, value)) {
      all.insert(std::ranges::upper_bound(all, value), value);
    }
  }

  static long take(const step& now, std::vector<long>& all) {
    if (now.as<collection>() == collection::counter) return all.insert(all.begin(), -now.value), 0;
    if (now.as<collection>() == collection::hash_set)
      return static_cast<long>(std::erase(all, now.key()));
    if (all.empty()) return 0;
    const long last = all.back();
    return all.pop_back(), last;
  }

  static long sum(const step& now, const std::vector<long>& all) {
    const long in_order = std::accumulate(all.begin(), all.end(), 0L, fold);
    switch (now.as<collection>()) {
      case collection::counter:
        return std::accumulate(all.begin(), all.end(), 0L);
      case collection::priority_queue:
        return fold(std::ssize(all), all.empty() ? 0 : all.back());
      case collection::set:
        return fold(in_order, std::ssize(all));
      case collection::hash_set:
        return fold(std::accumulate(all.begin(), all.end(), 0L,
                                    [](long bits, long key) { return bits + (1L << key); }),
                    std::ssize(all));
      default:
        return in_order;
    }
  }

  static long apply_to_map(const step& now, std::map<long, long>& map) {
    switch (now.what) {
      case op::insert:
        return map.try_emplace(now.key(), now.value).second;
      case op::assign:
        return map.insert_or_assign(now.key(), now.value).second;
      case op::update:
        if (map.contains(now.key())) map[now.key()] += now.value;
        return map.contains(now.key());
      case op::erase:
        return static_cast<long>(map.erase(now.key()));
      case op::upsert: {
        const auto [entry, added] = map.try_emplace(now.key(), now.value);
        if (!added) ++entry->second;
        return added;
      }
      case op::erase_if:
        return static_cast<long>(
            std::erase_if(map, [&](const auto& entry) { return entry.first < now.key(); }));
      case op::find:
        return map.contains(now.key()) ? map[now.key()] : 0;
      case op::clear:
        map.clear();
        return 0;
      default: {
        long total = 0;
        for (const auto& [key, value] : map) total += (key + 1) * value;
        return fold(total, std::ssize(map));
      }
    }
  }
};

}  // namespace txsync_test::generated
