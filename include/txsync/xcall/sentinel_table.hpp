// One lock word for each key that some attempt is using.
//
// Invariants:
// - A key has at most one entry with users, and whoever holds or waits for an entry is a user.
// - An entry stays in its bucket and is never freed. Without users it serves the next new key.
#pragma once

#include <utility>

#include <txsync/detail/section/allocation.hpp>
#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

struct sentinel_key {
  std::uint64_t kind;
  std::uint64_t high;
  std::uint64_t low;

  bool operator==(const sentinel_key&) const = default;
};

/// The low byte of a key's kind.
namespace sentinel_kind {
inline constexpr std::uint64_t inode = 1, offset = 2, name = 3;
inline constexpr std::uint64_t descriptor = 0xF0, input = 0xF1, output = 0xF2, ostream = 0xF3,
                               legacy_mutex = 0xF4, user_address = 0xF5, user_number = 0xF6;
}  // namespace sentinel_kind

struct sentinel_bucket;

struct alignas(cache_line) sentinel_entry {
  lock_word word;
  sentinel_key key{};  // these three are guarded by the bucket's mutex
  std::size_t users = 0;
  sentinel_entry* next = nullptr;
  sentinel_bucket* bucket = nullptr;
};

struct alignas(cache_line) sentinel_bucket {
  list_mutex mutex;
  sentinel_entry* first = nullptr;
};

class TXSYNC_DETAIL_VISIBLE sentinel_table {
 public:
  using on_demand = void;
  /// Makes the caller a user of the key's entry. Throws if memory runs out.
  sentinel_entry& use(const sentinel_key& key) {
    constexpr std::uint64_t odd = 0xD6E8FEB86659FD93U;
    const auto mixed = static_cast<std::uintptr_t>((key.kind * odd + key.high) * odd + key.low);
    sentinel_bucket& bucket = buckets_[platform::scatter(mixed, this, platform::bucket_bits)];
    for (sentinel_entry* made = nullptr;; made = make_entry(bucket)) {
      const list_guard guard(bucket.mutex);
      if (made) made->next = std::exchange(bucket.first, made);
      sentinel_entry* found = nullptr;
      for (sentinel_entry* each = bucket.first; each; each = each->next) {
        if (each->key == key) {
          found = each;
          break;
        }
        if (each->users == 0) found = each;
      }
      if (!found) continue;
      found->key = key;
      ++found->users;
      return *found;
    }
  }

  static void stop_using(sentinel_entry& entry) noexcept {
    const list_guard guard(entry.bucket->mutex);
    --entry.users;
  }

  /// Isolation is within a process, so the child need not wait for the parent's attempts. Lost
  /// threads stay counted as users, which only keeps their entries from serving other keys.
  void after_fork() noexcept {
    for (sentinel_bucket& bucket : buckets_) {
      bucket.mutex.reclaim();
      for (sentinel_entry* each = bucket.first; each; each = each->next) {
        if (!owned_by(each->word, this_user().tag)) each->word.word.store(0, relaxed);
      }
    }
  }

  /// Never held. It stands in a list of inner locks for a sentinel that was let go early.
  lock_word vacancy;

 private:
  static sentinel_entry* make_entry(sentinel_bucket& bucket) {
    const library_call scope;
    auto* made = platform::make_immortal<sentinel_entry>();
    made->bucket = &bucket;
    return made;
  }

  sentinel_bucket buckets_[std::size_t{1} << platform::bucket_bits];
};

inline sentinel_table& sentinels() noexcept { return platform::process_state<sentinel_table>(); }

}  // namespace txsync::detail
