// An unordered map whose calls take the handle. map_calls.hpp has the calls on one key.
//
// A lookup loads three cache lines: the pointer to the table, which only growth and `clear` store
// to, the bucket, and the value. No count is kept, so inserts meet only in a bucket.
#pragma once

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <stdexcept>
#include <utility>

#include <txsync/containers/hash_table.hpp>
#include <txsync/containers/map_calls.hpp>

namespace txsync {

/// Use one map under one lock. Any call that takes the handle may restart the section, and may
/// throw std::bad_alloc and what the user's types throw; it has then changed nothing. Arguments
/// that can be copied are never moved from.
template <class Key, class Value, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>>
class hash_map : public detail::map_calls<hash_map<Key, Value, Hash, Equal>, Key, Value> {
 public:
  using hasher = Hash;
  using key_equal = Equal;

  /// Enough that the keys of a small map seldom share a bucket.
  static constexpr std::size_t default_bucket_count = 64;

  hash_map() : hash_map(default_bucket_count) {}

  /// Starts with at least `bucket_count` buckets, of a cache line each.
  explicit hash_map(std::size_t bucket_count, const Hash& hash = Hash(),
                    const Equal& equal = Equal())
      : hash_(hash), equal_(equal), table_(new table(rounded_up(bucket_count))) {}

  ~hash_map() {
    const plain_reader plainly;
    table_->for_each(plainly, [](entry* each) {
      delete static_cast<node*>(each);
      return true;
    });
    delete table_;
  }

  /// Calls `visit(key, value)` for each entry, in no particular order, until it returns false if it
  /// returns anything. `visit` must neither add nor remove entries.
  template <std::invocable<const Key&, const Value&> Visit>
  void for_each(transaction auto& tx, Visit&& visit) const {
    tx.load(table_)->for_each(tx, [&](const entry* each) {
      const node& found = *static_cast<const node*>(each);
      return detail::visit_entry(visit, found.key, found.mapped.view(tx));
    });
  }

  /// Reads every bucket.
  [[nodiscard]] std::size_t size(transaction auto& tx) const {
    std::size_t entries = 0;
    tx.load(table_)->for_each(tx, [&](const entry* /*each*/) {
      ++entries;
      return true;
    });
    return entries;
  }

  /// Reads the buckets up to the first entry.
  [[nodiscard]] bool empty(transaction auto& tx) const {
    return tx.load(table_)->for_each(tx, [](const entry* /*each*/) { return false; });
  }

  /// Keeps the number of buckets.
  void clear(transaction auto& tx) {
    table* const old = tx.load(table_);
    detail::savepoint changes(detail::section_of(tx));
    tx.store(table_, txsync::make<table>(tx, old->bucket_count()));
    old->for_each(tx, [&](entry* each) {
      tx.destroy(static_cast<node*>(each));
      return true;
    });
    tx.destroy(old);
    changes.keep();
  }

  [[nodiscard]] std::size_t bucket_count(transaction auto& tx) const {
    return tx.load(table_)->bucket_count();
  }

  /// Makes room for `entries` entries, so that adding them is very unlikely to grow the table.
  /// Throws std::length_error if no table can be that large.
  void reserve(transaction auto& tx, std::size_t entries) {
    const std::size_t wanted = rounded_up(entries / (table::full_load / 2) + entries % 2);
    if (wanted <= bucket_count(tx)) return;
    detail::savepoint changes(detail::section_of(tx));
    rehash(tx, wanted);
    changes.keep();
  }

 private:
  friend detail::map_calls<hash_map, Key, Value>;
  using table = detail::hash_table;
  using entry = detail::hashed_entry;

  struct node : entry {
    template <class From, class... Arguments>
    node(std::uint64_t key_hash, From&& from, Arguments&&... arguments)
        : entry{key_hash},
          key(std::forward<From>(from)),
          mapped(std::in_place, std::forward<Arguments>(arguments)...) {}

    const Key key;
    detail::mapped_cell<Value> mapped;
    detail::line_gap<sizeof(entry) + sizeof(Key)> before_next_node;
  };

  struct position {
    std::uint64_t hash;
    table::slot slot;
    node* found;
  };

  struct plain_reader {
    template <class T>
    [[nodiscard]] T load(const T& place) const noexcept {
      return place;
    }
  };

  static std::size_t rounded_up(std::size_t bucket_count) {
    if (bucket_count >
        (std::numeric_limits<std::size_t>::max)() / 4 / sizeof(detail::hash_bucket)) {
      detail::fail_container_call<std::length_error>("txsync: too many buckets for a hash_map");
    }
    return std::bit_ceil(bucket_count);
  }

  position locate(transaction auto& tx, const Key& key) const {
    const std::uint64_t hash = detail::spread_hash(hash_(key));
    const table::slot slot = tx.load(table_)->find(tx, hash, [&](const entry& candidate) {
      return equal_(static_cast<const node&>(candidate).key, key);
    });
    return {hash, slot, static_cast<node*>(slot.entry)};
  }

  node* find_node(transaction auto& tx, const Key& key) const { return locate(tx, key).found; }

  detail::hash_bucket* make_room(transaction auto& tx, std::uint64_t hash) {
    table* current = tx.load(table_);
    detail::hash_bucket* line = current->find_room(tx, hash);
    if (line == nullptr && current->is_crowded(tx, hash)) {
      current = rehash(tx, 2 * current->bucket_count());
      line = current->find_room(tx, hash);
    }
    return line != nullptr ? line : current->add_line(tx, hash);
  }

  template <class... Arguments>
  static auto& make_node(transaction auto& tx, const position& where, Arguments&&... arguments) {
    return detail::disposal<node>::of_new(detail::section_of(tx), where.hash,
                                          std::forward<Arguments>(arguments)...);
  }

  void link(transaction auto& tx, const position& where, node* added) {
    table::add(tx, *make_room(tx, where.hash), added);
  }

  static void unlink(transaction auto& tx, const position& where) { table::remove(tx, where.slot); }

  [[gnu::noinline]] table* rehash(transaction auto& tx, std::size_t buckets) {
    table* const old = tx.load(table_);
    tx.store(table_, old);  // settles conflicts now, not after all the copying
    auto* const fresh = txsync::make<table>(tx, buckets);
    old->for_each(tx, [&](entry* each) {
      fresh->add_unshared(each);
      return true;
    });
    tx.store(table_, fresh);
    tx.destroy(old);
    return fresh;
  }

  // The alignment keeps the user's data off the line that every call loads.
  alignas(detail::conflict_unit) Hash hash_;
  Equal equal_;
  table* table_;
};

}  // namespace txsync
