// The standard library and oneTBB on the workloads that need more than a lock.
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <vector>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"

#ifdef TXSYNC_BENCH_TBB
#include <oneapi/tbb/concurrent_hash_map.h>
#endif

namespace bench {
namespace {

/// One mutex for the ring, as the sections have one lock, and a condition variable for each buffer,
/// so that a pass wakes only the thread that can go on.
class signalled_buffers {
 public:
  signalled_buffers(unsigned count, unsigned tokens) : buffers_(count) {
    for (unsigned token = 0; token < tokens; ++token) {
      buffers_[token * count / tokens].tokens.push_back(0);
    }
  }

  bool pass(std::mutex& mutex, unsigned from, unsigned to) {
    buffer& source = buffers_[from];
    {
      std::unique_lock held(mutex);
      source.filled.wait(held, [&] { return !source.tokens.empty() || closed_; });
      if (source.tokens.empty()) {
        return false;
      }
      buffers_[to].tokens.push_back(source.tokens.front() + 1);
      source.tokens.pop_front();
    }
    buffers_[to].filled.notify_one();
    return true;
  }

  void close(std::mutex& mutex) {
    const std::lock_guard held(mutex);
    closed_ = true;
    for (buffer& each : buffers_) {
      each.filled.notify_one();
    }
  }

  [[nodiscard]] std::vector<std::uint64_t> contents() const {
    std::vector<std::uint64_t> all;
    for (const buffer& each : buffers_) {
      all.insert(all.end(), each.tokens.begin(), each.tokens.end());
    }
    return all;
  }

 private:
  struct alignas(separation) buffer {
    std::deque<std::uint64_t> tokens;
    std::condition_variable filled;
  };

  std::vector<buffer> buffers_;
  bool closed_ = false;
};

/// A condition variable for each end, notified after the unlock.
class signalled_channel {
 public:
  explicit signalled_channel(std::size_t capacity) : capacity_(capacity) {}

  bool push(std::mutex& mutex, std::uint64_t item) {
    {
      std::unique_lock held(mutex);
      has_room_.wait(held, [&] { return items_.size() < capacity_ || closed_; });
      if (closed_) {
        return false;
      }
      items_.push_back(item);
    }
    has_items_.notify_one();
    return true;
  }

  std::optional<std::uint64_t> pop(std::mutex& mutex) {
    std::uint64_t item = 0;
    {
      std::unique_lock held(mutex);
      has_items_.wait(held, [&] { return !items_.empty() || closed_; });
      if (closed_) {
        return std::nullopt;
      }
      item = items_.front();
      items_.pop_front();
    }
    has_room_.notify_one();
    return item;
  }

  void close(std::mutex& mutex) {
    const std::lock_guard held(mutex);
    closed_ = true;
    has_room_.notify_all();
    has_items_.notify_all();
  }

  [[nodiscard]] std::vector<std::uint64_t> contents() const {
    return {items_.begin(), items_.end()};
  }

 private:
  std::size_t capacity_;
  std::deque<std::uint64_t> items_;
  std::condition_variable has_room_;
  std::condition_variable has_items_;
  bool closed_ = false;
};

using standard_waits =
    workload_list<token_ring<signalled_buffers, 1>, token_ring<signalled_buffers, 16>,
                  bounded_queue<signalled_channel>>;
using standard_map = set_workload<standard_hash_set>;

const registration<std::mutex, standard_waits> mutex_waits("std::mutex", side::peer);
const registration<holding<std::mutex>, workload_list<orders, standard_map>> mutex_others(
    "std::mutex", side::peer);
const registration<holding_shared<std::shared_mutex>, workload_list<standard_map>> shared_mutex_map(
    "std::shared_mutex", side::peer);

#ifdef TXSYNC_BENCH_TBB
/// For a container that does its own locking.
struct no_lock {
  void lock() {}
  void unlock() {}
};

class onetbb_hash_set : public hash_set_info {
 public:
  explicit onetbb_hash_set(const std::vector<std::uint64_t>& keys) {
    for (const std::uint64_t key : keys) {
      map_.insert({key, key});
    }
  }

  bool contains(plain_handle& /*tx*/, std::uint64_t key) const {
    map::const_accessor found;
    return map_.find(found, key) && found->second == key;
  }
  bool insert(plain_handle& /*tx*/, std::uint64_t key) { return map_.insert({key, key}); }
  bool remove(plain_handle& /*tx*/, std::uint64_t key) { return map_.erase(key); }
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const { return checked_keys_of(map_); }

 private:
  using map = tbb::concurrent_hash_map<std::uint64_t, std::uint64_t>;
  map map_;
};

const registration<holding<no_lock>, workload_list<set_workload<onetbb_hash_set>>> onetbb_map(
    "tbb::concurrent_hash_map", side::peer);
#else
const missing_peer onetbb_map("tbb::concurrent_hash_map", "oneTBB is not installed");
#endif

}  // namespace
}  // namespace bench
