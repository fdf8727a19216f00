// One lock's data, and the steps that access it through a handle. model_data.hpp has its model.
//
// A restart may be a jump, so nothing here has a live destructor while it calls the handle.
#pragma once

#include <txsync/txsync.hpp>

#include <tuple>
#include <utility>

#include "generated/collections.hpp"

namespace txsync_test::generated {

struct lock_data {
  std::pmr::unsynchronized_pool_resource pool;

  // Each on a cache line of its own, so that sections outgrow a small capacity.
  alignas(64) long number = 0;
  alignas(64) text words;
  alignas(64) square figure;
  alignas(64) std::pmr::string pooled{&pool};
  alignas(64) padded_with_neighbour packed;
  alignas(64) number_list list;
  alignas(64) txsync::var<made_object*> object = nullptr;
  alignas(64) long stored_openly = 0;
  alignas(64) long plain_accesses = 0;

  txsync::queue<copy_only> queue{queue_capacity};
  txsync::hash_map<long, text> hashed{1};
  txsync::map<long, text> ordered;
  collections others;

  // Calls `use(place, source)`. The source is a spare object of the same type, to store from.
  template <class Use>
  long with_place(place which, const Use& use) {
    switch (which) {
      case place::number:
        return use(number, std::get<long>(sources_));
      case place::text:
        return use(words, std::get<text>(sources_));
      case place::polymorphic_base:
        return use(static_cast<shape&>(figure), std::get<shape>(sources_));
      case place::pmr_text:
        return use(pooled, std::get<std::pmr::string>(sources_));
      case place::padded_base: {
        const long result = use(static_cast<padded&>(packed), std::get<padded>(sources_));
        packed.neighbour = ++last_neighbour_;  // not part of the place, so no rollback may undo it
        return result;
      }
      default:
        return use(list, std::get<number_list>(sources_));
    }
  }

  // For use while no section runs.
  long inspect(place which) {
    const shape* volatile base = &figure;  // or the compiler would assume the dynamic type
    if (which == place::polymorphic_base && !base->is_derived()) return damaged;
    if (which == place::pmr_text && pooled.get_allocator().resource() != &pool) return damaged;
    if (which == place::padded_base && packed.neighbour != last_neighbour_) return damaged;
    return with_place(which, [](const auto& target, auto&) { return number_of(target); });
  }

  // Returns what the step observes.
  long apply(txsync::transaction auto& tx, const step& now, text& argument) {
    switch (now.what) {
      case op::load:
      case op::store:
      case op::modify:
      case op::exchange:
      case op::change:
      case op::self_store:
        return with_place(now.as<place>(), [&](auto& target, auto& source) {
          return apply_to_place(tx, now, target, source);
        });
      case op::store_moved:
        tx.store(words, std::move(argument));
        return 0;
      case op::replace_object: {
        made_object* const old = tx.load(object);
        tx.store(object, nullptr);  // if storing is refused, nothing has been made yet
        if (now.value % 4 != 0) tx.store(object, txsync::make<made_object>(tx, now.value));
        tx.destroy(old);
        return old ? old->number : 0;
      }
      case op::push:
        return queue.try_emplace(tx, now.value);
      case op::pop:
        return queue.empty(tx) ? 0 : pop(tx, now.form);
      case op::queue_size:
        return static_cast<long>(queue.size(tx));
      case op::add_to:
      case op::take_from:
      case op::sum_of:
        return others.apply(tx, now);
      default:
        return now.as<map_kind>() == map_kind::hashed ? apply_to_map(tx, now, hashed)
                                                      : apply_to_map(tx, now, ordered);
    }
  }

 private:
  template <class T>
  static long apply_to_place(txsync::transaction auto& tx, const step& now, T& target, T& source) {
    switch (now.what) {
      case op::load:
        return number_of(tx.load(target));
      case op::store:
        set_number(source, now.value);
        now.value % 2 == 0 ? tx.store(target, source) : tx.store(target, std::move(source));
        return 0;
      case op::modify:
        return tx.modify(target, [&](T& copy) {
          set_number(copy, number_of(copy) + now.value);
          return number_of(copy);
        });
      case op::exchange:
        set_number(source, now.value);
        return number_of(tx.exchange(target, source));
      case op::change:
        return tx.change(
            target,
            [&](T& place) {
              const long old = number_of(place);
              return set_number(place, now.value), old;
            },
            [](T& place, long old) { set_number(place, old); });
      default:
        tx.store(target, tx.view(target));
        return 0;
    }
  }

  // A pop that fails must leave the element for the second try.
  long pop(txsync::transaction auto& tx, std::size_t failing_copy) {
    for (copies_until_failure = failing_copy;;) {
      try {
        const long oldest = queue.pop(tx).number;
        copies_until_failure = 0;
        return oldest;
      } catch (const copy_failure&) {
      }
      if (queue.empty(tx)) return damaged;
    }
  }

  long apply_to_map(txsync::transaction auto& tx, const step& now, auto& map) {
    switch (now.what) {
      case op::insert:
        return map.try_emplace(tx, now.key(), now.value);
      case op::assign:
        set_number(std::get<text>(sources_), now.value);
        return map.insert_or_assign(tx, now.key(), std::get<text>(sources_));
      case op::update:
        return map.modify(tx, now.key(),
                          [&](text& entry) { set_number(entry, number_of(entry) + now.value); });
      case op::erase:
        return static_cast<long>(map.erase(tx, now.key()));
      case op::upsert:
        set_number(std::get<text>(sources_), now.value);
        return map.upsert(tx, now.key(), std::get<text>(sources_),
                          [&](text& entry) { set_number(entry, number_of(entry) + 1); });
      case op::erase_if:
        return static_cast<long>(
            map.erase_if(tx, [&](long key, const text&) { return key < now.key(); }));
      case op::find: {
        const auto found = map.find(tx, now.key());
        return found ? number_of(*found) : 0;
      }
      case op::clear:
        map.clear(tx);
        return 0;
      default: {
        long sum = 0;
        map.for_each(tx, [&](long key, const text& entry) { sum += (key + 1) * number_of(entry); });
        return fold(sum, static_cast<long>(map.size(tx)));
      }
    }
  }

  std::tuple<long, text, shape, std::pmr::string, padded, number_list> sources_;
  unsigned char last_neighbour_ = 0;
};

}  // namespace txsync_test::generated
