// The model of one lock's data: numbers and standard containers. data.hpp has the real thing.
#pragma once

#include <map>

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
      return stores::never;
    case op::store:
    case op::modify:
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
      default:
        return apply_to_map(now, maps[now.form]);
    }
  }

 private:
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
      case op::find:
        return map.contains(now.key()) ? map[now.key()] : 0;
      case op::clear:
        map.clear();
        return 0;
      default: {
        long sum = 0;
        for (const auto& [key, value] : map) sum += (key + 1) * value;
        return sum;
      }
    }
  }
};

}  // namespace txsync_test::generated
