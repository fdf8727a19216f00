// The textbook LRU cache, a std::list with an index, whose calls are sections. Each change of a
// standard container comes with its undo.
#pragma once

#include <txsync/synchronized.hpp>

#include <cstddef>
#include <iterator>
#include <list>
#include <optional>
#include <unordered_map>
#include <utility>

template <class Key, class Value>
class lru_cache {
 public:
  explicit lru_cache(std::size_t capacity) : capacity_(capacity) {}

  std::optional<Value> get(const Key& key) {
    return state_.atomically([&](auto& tx, state& cache) -> std::optional<Value> {
      if (!touch(tx, cache, key)) return std::nullopt;
      return tx.load(cache.order.front().second);
    });
  }

  void put(const Key& key, const Value& value) {
    state_.atomically([&](auto& tx, state& cache) {
      if (touch(tx, cache, key)) return tx.store(cache.order.front().second, value);
      tx.change(
          cache.order, [&](list& all) { all.emplace_front(key, value); },
          [](list& all) { all.pop_front(); });
      tx.change(
          cache, [&](state& it) { it.index.emplace(key, it.order.begin()); },
          [](state& it) { it.index.erase(it.order.front().first); });
      if (cache.order.size() > capacity_) tx.change(cache, evict, put_back);
    });
  }

 private:
  using list = std::list<std::pair<Key, Value>>;
  using index_map = std::unordered_map<Key, typename list::iterator>;
  struct state {
    list order;  // newest first
    index_map index;
  };

  // Moves the key's entry to the front, if there is one.
  static bool touch(txsync::transaction auto& tx, state& cache, const Key& key) {
    const auto found = tx.view(cache).index.find(key);
    if (found == cache.index.end()) return false;
    const auto entry = found->second;
    const auto next = std::next(entry);
    tx.change(
        cache.order, [=](list& all) { all.splice(all.begin(), all, entry); },
        [=](list& all) { all.splice(next, all, entry); });
    return true;
  }

  // The nodes are kept, so that a rollback allocates nothing.
  static auto evict(state& cache) {
    std::pair gone(cache.index.extract(cache.order.back().first), list());
    gone.second.splice(gone.second.end(), cache.order, std::prev(cache.order.end()));
    return gone;
  }
  static void put_back(state& cache, std::pair<typename index_map::node_type, list>& gone) {
    cache.order.splice(cache.order.end(), gone.second);
    cache.index.insert(std::move(gone.first));
  }

  std::size_t capacity_;
  txsync::synchronized<state> state_;
};
