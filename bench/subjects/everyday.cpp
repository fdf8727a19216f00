// The examples' LRU cache and scheduler beside their std::mutex versions, and change() beside a
// hold.
#include <condition_variable>
#include <list>
#include <mutex>
#include <queue>
#include <set>
#include <unordered_map>

#include "../../examples/lru_cache.hpp"
#include "../../examples/scheduler.hpp"
#include "subjects/registration.hpp"

namespace bench {
namespace {

template <class Key, class Value>
class standard_cache {
 public:
  explicit standard_cache(std::size_t capacity) : capacity_(capacity) {}

  std::optional<Value> get(const Key& key) {
    const std::lock_guard held(mutex_);
    if (!touch(key)) return std::nullopt;
    return order_.front().second;
  }

  void put(const Key& key, const Value& value) {
    const std::lock_guard held(mutex_);
    if (touch(key)) {
      order_.front().second = value;
      return;
    }
    order_.emplace_front(key, value);
    index_.emplace(key, order_.begin());
    if (order_.size() > capacity_) {
      index_.erase(order_.back().first);
      order_.pop_back();
    }
  }

 private:
  using list = std::list<std::pair<Key, Value>>;

  bool touch(const Key& key) {
    const auto found = index_.find(key);
    if (found == index_.end()) return false;
    order_.splice(order_.begin(), order_, found->second);
    return true;
  }

  std::size_t capacity_;
  std::mutex mutex_;
  list order_;
  std::unordered_map<Key, typename list::iterator> index_;
};

template <class Job>
class standard_scheduler {
 public:
  void submit(const Job& next) {
    const std::lock_guard held(mutex_);
    jobs_.push(next);
    changed_.notify_one();
  }

  void close() {
    const std::lock_guard held(mutex_);
    closed_ = true;
    changed_.notify_all();
  }

  std::optional<Job> take() {
    std::unique_lock held(mutex_);
    changed_.wait(held, [&] { return !jobs_.empty() || closed_; });
    if (jobs_.empty()) return std::nullopt;
    const Job next = jobs_.top();
    jobs_.pop();
    return next;
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::priority_queue<Job> jobs_;
  bool closed_ = false;
};

template <bool InSections>
class shared_multiset {
 public:
  void insert(const std::string& text) {
    if constexpr (InSections) {
      texts_.atomically([&](auto& tx, texts& place) {
        tx.change(
            place, [&](texts& all) { return all.insert(text); },
            [](texts& all, texts::iterator added) { all.erase(added); });
      });
    } else {
      texts_.lock()->insert(text);
    }
  }

  std::size_t take_all() { return std::exchange(*texts_.lock(), {}).size(); }

 private:
  using texts = std::multiset<std::string>;
  txsync::synchronized<texts> texts_;
};

template <template <class, class> class Cache, class Key>
struct sized_cache : Cache<Key, std::uint64_t> {
  sized_cache() : Cache<Key, std::uint64_t>(cache_capacity) {}
};

template <template <class, class> class Cache, class Key>
using caching = registration<sized_cache<Cache, Key>, workload_list<cache_lookups<Key>>>;
template <class Scheduler>
using scheduling = registration<Scheduler, workload_list<job_batches>>;
template <bool InSections>
using inserting = registration<shared_multiset<InSections>, workload_list<multiset_insertions>>;

const caching<lru_cache, std::string> our_paths("cx_lock", side::ours);
const caching<lru_cache, std::uint64_t> our_numbers("cx_lock", side::ours);
const caching<standard_cache, std::string> standard_paths("std::mutex", side::peer);
const caching<standard_cache, std::uint64_t> standard_numbers("std::mutex", side::peer);
const scheduling<scheduler<job>> our_jobs("cx_lock", side::ours);
const scheduling<standard_scheduler<job>> standard_jobs("std::mutex", side::peer);
const inserting<true> changing_set("cx_lock", side::ours);
const inserting<false> holding_set("cx_lock:lock_guard", side::ours);

}  // namespace
}  // namespace bench
