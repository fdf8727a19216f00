// Finds the nodes of `hash_map` and `hash_set` by their keys' hashes. key_calls.hpp says what an
// index provides.
//
// A lookup loads three cache lines: the pointer to the table, which only growth and `clear` store
// to, the bucket, and the value. Inserts meet only in a bucket.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

#include <txsync/containers/entries.hpp>
#include <txsync/containers/hash_table.hpp>

namespace txsync::detail {

template <class Key, class Value, class Hash, class Equal>
class hashed_index {
 public:
  using key_type = Key;
  using stored_type = Value;
  using hasher = Hash;
  using key_equal = Equal;

  /// Enough that the keys of a small container seldom share a bucket.
  static constexpr std::size_t default_bucket_count = 64;

  hashed_index(std::size_t buckets, const Hash& hash, const Equal& equal)
      : hash_(hash), equal_(equal), table_(new hash_table(rounded_up(buckets))) {}
  hashed_index(const hashed_index&) = delete;
  hashed_index& operator=(const hashed_index&) = delete;

  ~hashed_index() {
    const auto free = [](hash_table* table) {
      const plain_reader plainly;
      table->for_each(plainly, [](hashed_entry* each) {
        delete static_cast<node*>(each);
        return true;
      });
      delete table;
    };
    detail::free_when_settled(free, table_);
  }

  /// It never falls, not even in clear().
  [[nodiscard]] std::size_t bucket_count(transaction auto& tx) const {
    return tx.load(table_)->bucket_count();
  }

  /// Makes room for `entries` entries, so that adding them is very unlikely to grow the table.
  /// Throws std::length_error if no table can be that large.
  void reserve(transaction auto& tx, std::size_t entries) {
    const std::size_t wanted = rounded_up(entries / (hash_table::full_load / 2) + entries % 2);
    if (wanted <= bucket_count(tx)) return;
    savepoint changes(section_of(tx));
    rehash(tx, wanted);
    changes.keep();
  }

 protected:
  using node = entry_node<hashed_entry, Key, Value>;

  struct position {
    std::uint64_t hash;
    hash_table::slot slot;
    node* found;
  };

  /// Inline, so that a mere lookup builds no position.
  TXSYNC_DETAIL_INLINE position locate(transaction auto& tx, const auto& key) const {
    const std::uint64_t hash = detail::spread_hash(hash_(key));
    const hash_table::slot slot = tx.load(table_)->find(tx, hash, [&](const hashed_entry& each) {
      return equal_(static_cast<const node&>(each).key, key);
    });
    return {hash, slot, static_cast<node*>(slot.entry)};
  }

  node* find_node(transaction auto& tx, const auto& key) const { return locate(tx, key).found; }

  void walk(transaction auto& tx, const auto& visit) const {
    tx.load(table_)->for_each(tx,
                              [&](hashed_entry* each) { return visit(static_cast<node*>(each)); });
  }

  void link(transaction auto& tx, const position& where, node* added) {
    added->hash = where.hash;
    hash_table::add(tx, *make_room(tx, where.hash), added);
  }

  static void unlink(transaction auto& tx, const position& where) {
    hash_table::remove(tx, where.slot);
  }

  void unlink_each(transaction auto& tx, const std::vector<node*>& leaving) {
    hash_table* const table = tx.load(table_);
    for (const hashed_entry* wanted : leaving) {
      const auto is_wanted = [&](const hashed_entry& each) { return &each == wanted; };
      hash_table::remove(tx, table->find(tx, wanted->hash, is_wanted));
    }
  }

  void unlink_all(transaction auto& tx, const auto& visit) {
    hash_table* const old = tx.load(table_);
    tx.store(table_, txsync::make<hash_table>(tx, old->bucket_count()));
    old->for_each(tx, [&](hashed_entry* each) { return visit(static_cast<node*>(each)); });
    tx.destroy(old);
  }

 private:
  struct plain_reader {
    template <class T>
    [[nodiscard]] T load(const T& place) const noexcept {
      return place;
    }
  };

  static std::size_t rounded_up(std::size_t buckets) {
    if (buckets > (std::numeric_limits<std::size_t>::max)() / 4 / sizeof(hash_bucket)) {
      fail_container_call<std::length_error>("txsync: too many buckets for a hash_map or hash_set");
    }
    return std::bit_ceil(buckets);
  }

  hash_bucket* make_room(transaction auto& tx, std::uint64_t hash) {
    hash_table* current = tx.load(table_);
    hash_bucket* line = current->find_room(tx, hash);
    if (line == nullptr && current->is_crowded(tx, hash)) {
      current = rehash(tx, 2 * current->bucket_count());
      line = current->find_room(tx, hash);
    }
    return line != nullptr ? line : current->add_line(tx, hash);
  }

  [[gnu::noinline]] hash_table* rehash(transaction auto& tx, std::size_t buckets) {
    hash_table* const old = tx.load(table_);
    tx.store(table_, old);  // settles conflicts now, not after all the copying
    auto* const fresh = txsync::make<hash_table>(tx, buckets);
    old->for_each(tx, [&](hashed_entry* each) {
      fresh->add_unshared(each);
      return true;
    });
    tx.store(table_, fresh);
    tx.destroy(old);
    return fresh;
  }

  // The alignment keeps the user's data off the line that every call loads.
  alignas(conflict_unit) Hash hash_;
  Equal equal_;
  hash_table* table_;
};

template <class Key, class Value, class Hash, class Equal, class Probe>
inline constexpr bool is_transparent_to<hashed_index<Key, Value, Hash, Equal>, Probe> =
    requires(const Hash& hash, const Equal& equal, const Key& key, const Probe& probe) {
  typename Hash::is_transparent;
  typename Equal::is_transparent;
  hash(probe);
  equal(key, probe);
};

}  // namespace txsync::detail
