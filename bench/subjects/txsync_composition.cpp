// txsync on the workloads that wait, nest or use its containers.
#include <txsync/containers/hash_map.hpp>
#include <txsync/containers/queue.hpp>
#include <txsync/txsync.hpp>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "subjects/registration.hpp"
#include "subjects/sections.hpp"
#include "subjects/while_idle.hpp"

namespace bench {
namespace {

class retrying_buffers {
 public:
  retrying_buffers(unsigned count, unsigned tokens) : buffers_(count) {
    while_idle([&](auto& tx) {
      for (unsigned token = 0; token < tokens; ++token) {
        buffers_[token * count / tokens].push(tx, 0);
      }
    });
  }

  bool pass(auto& subject, unsigned from, unsigned to) {
    return subject.write([&](auto& tx) {
      const auto token = buffers_[from].try_pop(tx);
      if (token) {
        buffers_[to].push(tx, *token + 1);
      } else if (!tx.load(closed_)) {
        tx.retry();
      }
      return token.has_value();
    });
  }

  void close(auto& subject) {
    subject.write([&](auto& tx) { tx.store(closed_, true); });
  }

  /// Empties the buffers, since a queue shows only its front.
  [[nodiscard]] std::vector<std::uint64_t> contents() const {
    return while_idle([&](auto& tx) {
      std::vector<std::uint64_t> all;
      for (auto& buffer : buffers_) {
        while (const auto token = buffer.try_pop(tx)) {
          all.push_back(*token);
        }
      }
      return all;
    });
  }

 private:
  mutable std::vector<txsync::queue<std::uint64_t>> buffers_;
  alignas(separation) bool closed_ = false;
};

class retrying_channel {
 public:
  explicit retrying_channel(std::size_t capacity) : items_(capacity) {}

  bool push(auto& subject, std::uint64_t item) {
    return subject.write([&](auto& tx) {
      if (tx.load(closed_)) {
        return false;
      }
      items_.push(tx, item);
      return true;
    });
  }

  std::optional<std::uint64_t> pop(auto& subject) {
    return subject.write([&](auto& tx) -> std::optional<std::uint64_t> {
      if (tx.load(closed_)) {
        return std::nullopt;
      }
      return items_.pop(tx);
    });
  }

  void close(auto& subject) {
    subject.write([&](auto& tx) { tx.store(closed_, true); });
  }

  /// Empties the queue, since it shows only its front.
  [[nodiscard]] std::vector<std::uint64_t> contents() const {
    return while_idle([&](auto& tx) {
      std::vector<std::uint64_t> all;
      while (const auto item = items_.try_pop(tx)) {
        all.push_back(*item);
      }
      return all;
    });
  }

 private:
  mutable txsync::queue<std::uint64_t> items_;
  alignas(separation) bool closed_ = false;
};

class txsync_hash_set : public hash_set_info {
 public:
  explicit txsync_hash_set(const std::vector<std::uint64_t>& keys) {
    for (const std::uint64_t key : keys) {
      while_idle([&](auto& tx) { return insert(tx, key); });
    }
  }

  bool contains(auto& tx, std::uint64_t key) const { return map_.find(tx, key) == key; }
  bool insert(auto& tx, std::uint64_t key) { return map_.insert(tx, key, key); }
  bool remove(auto& tx, std::uint64_t key) { return map_.erase(tx, key) != 0; }

  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const {
    return checked_keys_of(while_idle([&](auto& tx) {
      std::vector<std::pair<std::uint64_t, std::uint64_t>> entries;
      map_.for_each(tx, [&](auto key, auto value) { entries.emplace_back(key, value); });
      return entries;
    }));
  }

 private:
  txsync::hash_map<std::uint64_t, std::uint64_t> map_;
};

template <class Lock>
struct closed_nesting : sections<Lock> {
  auto nested(auto& /*tx*/, const auto& body) { return this->write(body); }
};

template <class Lock>
struct open_nesting : sections<Lock> {
  static constexpr bool skips_numbers = true;
  static auto nested(auto& tx, const auto& body) { return tx.open_nested(body); }
};

template <class Lock>
using composing = registration<
    sections<Lock>,
    workload_list<token_ring<retrying_buffers, 1>, token_ring<retrying_buffers, 16>,
                  bounded_queue<retrying_channel>, orders, set_workload<txsync_hash_set>>>;

template <class Subject>
using ordering = registration<Subject, workload_list<orders>>;

const composing<txsync::cx_lock> composing_cx("cx_lock", side::ours);
const composing<txsync::htm_lock> composing_htm("htm_lock", side::ours);
const composing<txsync::tml_lock> composing_tml("tml_lock", side::ours);
const composing<txsync::mutex_lock> composing_mutex("mutex_lock", side::ours);

const ordering<closed_nesting<txsync::cx_lock>> closed_cx("cx_lock:closed", side::ours);
const ordering<closed_nesting<txsync::htm_lock>> closed_htm("htm_lock:closed", side::ours);
const ordering<open_nesting<txsync::cx_lock>> open_cx("cx_lock:open", side::ours);
const ordering<open_nesting<txsync::htm_lock>> open_htm("htm_lock:open", side::ours);

}  // namespace
}  // namespace bench
