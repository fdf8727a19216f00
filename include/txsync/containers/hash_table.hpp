// The buckets of `hash_map` and `hash_set`, which know nothing of keys.
//
// A bucket is one cache line: six entries, a byte of each one's hash, and a link to an overflow
// line. A lookup loads that line and follows only the entries whose byte matches.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include <txsync/containers/elements.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

/// Fibonacci hashing between two folds, so that every bit of a weak hash counts in the bucket.
constexpr std::uint64_t spread_hash(std::uint64_t hash) noexcept {
  hash = (hash ^ (hash >> 32U)) * 0x9e3779b97f4a7c15U;
  return hash ^ (hash >> 32U);
}

struct hashed_entry {
  static constexpr bool is_stored_to = false;

  std::uint64_t hash = 0;  // set before the entry is added
};

/// A byte for each slot of a bucket: zero if it is vacant, else a set top bit and seven of the
/// hash. A set of slots is a word with those slots' top bits.
struct slot_tags {
  static constexpr std::uint64_t low_bits = 0x0101'0101'0101U;
  static constexpr std::uint64_t all = low_bits << 7U;

  static std::uint64_t tag_of(std::uint64_t hash) noexcept { return (hash >> 57U) | 0x80U; }
  static std::size_t first_of(std::uint64_t mask) noexcept {
    return static_cast<std::size_t>(std::countr_zero(mask)) / 8;
  }

  [[nodiscard]] std::uint64_t used() const noexcept { return bytes & all; }
  [[nodiscard]] std::uint64_t vacant() const noexcept { return ~bytes & all; }
  [[nodiscard]] std::size_t count() const noexcept {
    return static_cast<std::size_t>(std::popcount(used()));
  }

  [[nodiscard]] std::uint64_t matching(std::uint64_t hash) const noexcept {
    const std::uint64_t differences = (bytes ^ (tag_of(hash) * low_bits)) & ~all;
    return ~(differences + (all - low_bits)) & used();  // a difference carries into the top bit
  }

  [[nodiscard]] slot_tags with(std::size_t slot, std::uint64_t hash) const noexcept {
    return {bytes | tag_of(hash) << (8 * slot)};
  }
  [[nodiscard]] slot_tags without(std::size_t slot) const noexcept {
    return {bytes & ~(std::uint64_t{0xff} << (8 * slot))};
  }

  std::uint64_t bytes = 0;
};

struct alignas(conflict_unit) hash_bucket {
  slot_tags tags;
  std::array<hashed_entry*, 6> entries{};
  hash_bucket* overflow = nullptr;
};

/// A fixed number of buckets. It owns their overflow lines, but not the entries.
class hash_table {
 public:
  /// The mean number of entries in a bucket at which a table should grow.
  static constexpr std::size_t full_load = 4;

  struct slot {
    hash_bucket* previous = nullptr;
    hash_bucket* line = nullptr;
    std::size_t index = 0;
    hashed_entry* entry = nullptr;
  };

  /// `bucket_count` is a power of two.
  explicit hash_table(std::size_t bucket_count) : buckets_(bucket_count), mask_(bucket_count - 1) {}
  hash_table(const hash_table&) = delete;
  hash_table& operator=(const hash_table&) = delete;

  ~hash_table() {
    for (const hash_bucket& bucket : buckets_) {
      for (hash_bucket* line = bucket.overflow; line != nullptr;) {
        delete std::exchange(line, line->overflow);
      }
    }
  }

  [[nodiscard]] std::size_t bucket_count() const noexcept { return mask_ + 1; }

  /// The slot of the entry with this hash that `wanted` accepts, or one with a null entry.
  TXSYNC_DETAIL_INLINE slot find(transaction auto& tx, std::uint64_t hash, const auto& wanted) {
    hash_bucket* previous = nullptr;
    for (hash_bucket* line = &bucket_of(hash); line != nullptr;) {
      const hash_bucket& seen = tx.view(*line);  // one barrier for the whole line
      for (auto mask = seen.tags.matching(hash); mask != 0; mask &= mask - 1) {
        const std::size_t index = slot_tags::first_of(mask);
        hashed_entry* entry = seen.entries[index];
        if (entry->hash == hash && wanted(*entry)) return {previous, line, index, entry};
      }
      previous = std::exchange(line, seen.overflow);
    }
    return {};
  }

  /// A line with a vacant slot in the bucket for `hash`, or null.
  hash_bucket* find_room(transaction auto& tx, std::uint64_t hash) {
    hash_bucket* line = &bucket_of(hash);
    while (line != nullptr && tx.load(line->tags).vacant() == 0) line = tx.load(line->overflow);
    return line;
  }

  hash_bucket* add_line(transaction auto& tx, std::uint64_t hash) {
    hash_bucket& bucket = bucket_of(hash);
    auto* line = txsync::make<hash_bucket>(tx);
    line->overflow = tx.load(bucket.overflow);
    tx.store(bucket.overflow, line);
    return line;
  }

  static void add(transaction auto& tx, hash_bucket& line, hashed_entry* entry) {
    const slot_tags tags = tx.load(line.tags);
    const std::size_t index = slot_tags::first_of(tags.vacant());
    tx.store(line.entries[index], entry);
    tx.store(line.tags, tags.with(index, entry->hash));
  }

  static void remove(transaction auto& tx, const slot& found) {
    const slot_tags rest = tx.load(found.line->tags).without(found.index);
    if (rest.used() != 0 || found.previous == nullptr) {
      tx.store(found.line->tags, rest);
    } else {
      tx.store(found.previous->overflow, tx.load(found.line->overflow));
      tx.destroy(found.line);
    }
  }

  /// Adds an entry to a table that no other section can reach yet.
  void add_unshared(hashed_entry* entry) {
    hash_bucket& bucket = bucket_of(entry->hash);
    hash_bucket* line = bucket.tags.vacant() != 0 ? &bucket : bucket.overflow;
    if (line == nullptr || line->tags.vacant() == 0) {
      line = bucket.overflow = new hash_bucket{.tags = {}, .overflow = bucket.overflow};
    }
    const std::size_t index = slot_tags::first_of(line->tags.vacant());
    line->entries[index] = entry;
    line->tags = line->tags.with(index, entry->hash);
  }

  /// Estimates the load from the buckets around one that is full, since loading the count of the
  /// entries would conflict with all other inserts. Overflow lines are left out, so keys that share
  /// one hash do not make the table grow. A sparse table is recognized after a few loads.
  bool is_crowded(transaction auto& tx, std::uint64_t hash) {
    constexpr std::size_t sample = 64;
    constexpr std::size_t tolerated_shortfall = 8;
    std::size_t seen = 0;
    std::size_t expected = 0;
    for (std::size_t step = 1; step <= sample && step <= bucket_count(); ++step) {
      seen += tx.load(bucket_of(hash + step).tags).count();
      expected += full_load;
      if (seen + tolerated_shortfall < expected) return false;
    }
    return true;
  }

  /// Calls `visit(hashed_entry*)` until it returns false, and then returns false. `reader` is a
  /// handle, or anything else with its `load`.
  bool for_each(auto& reader, const auto& visit) const {
    for (const hash_bucket& bucket : buckets_) {
      for (const hash_bucket* line = &bucket; line != nullptr; line = reader.load(line->overflow)) {
        for (auto mask = reader.load(line->tags).used(); mask != 0; mask &= mask - 1) {
          if (!visit(reader.load(line->entries[slot_tags::first_of(mask)]))) return false;
        }
      }
    }
    return true;
  }

 private:
  hash_bucket& bucket_of(std::uint64_t hash) noexcept { return buckets_[hash & mask_]; }

  std::vector<hash_bucket> buckets_;
  std::size_t mask_;
};

}  // namespace txsync::detail
