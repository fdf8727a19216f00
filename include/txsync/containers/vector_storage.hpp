// The slots of a `vector`. Each change here runs none of the user's code, and happens wholly or not
// at all.
//
// Every slot is a place of its own, so on htm calls on elements conflict only by cache line. A slot
// that moves is loaded through the handle, even to fill a new array: a retry that follows has to
// watch the slot where others will find it after the rollback.
#pragma once

#include <cstddef>
#include <span>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include <txsync/containers/slot_array.hpp>

namespace txsync::detail {

template <class T>
concept immovable = !std::is_move_constructible_v<T> && !std::is_copy_constructible_v<T>;

/// It has a cache line to itself, since every call reads it.
template <class T>
class alignas(conflict_unit) vector_storage {
 public:
  vector_storage() = default;
  ~vector_storage() { array_.end(size_); }

  // These two are for a constructor.

  void allocate(std::size_t count) { array_.allocate(count); }

  void construct_back(const auto&... arguments) {
    array_.data[size_] = slot<T>::of(arguments...);
    ++size_;
  }

  [[nodiscard]] std::size_t size(transaction auto& tx) const { return tx.load(size_); }
  [[nodiscard]] std::size_t capacity(transaction auto& tx) const {
    return tx.load(array_.capacity);
  }

  [[nodiscard]] slot<T>& at(transaction auto& tx, std::size_t index) const {
    const auto [data, count] = tx.load(array_.data, size_);
    if (index >= count) {
      fail_container_call<std::out_of_range>(
          "txsync: the vector has no element at that index; it must be less than size()");
    }
    return data[index];
  }

  void require_position(transaction auto& tx, std::size_t index) const {
    if (index > size(tx)) {
      fail_container_call<std::out_of_range>(
          "txsync: cannot insert beyond the vector's end; the index must be at most size()");
    }
  }

  void replace(transaction auto& tx, std::size_t index, new_element<T>& fresh) {
    slot<T>& place = at(tx, index);
    savepoint changes(section_of(tx));
    retire(tx, place);
    tx.store(place, fresh.held());
    fresh.settle(tx);
    changes.keep();
  }

  /// The common case of insert(), short enough to be inlined.
  void append(transaction auto& tx, new_element<T>& fresh) {
    const auto [data, room, count] = tx.load(array_.data, array_.capacity, size_);
    if (count == room) [[unlikely]] {
      return insert(tx, count, std::span(&fresh, 1));
    }
    tx.store(data[count], fresh.held());  // no part of the vector yet, so it needs no savepoint
    tx.store(size_, count + 1);
    fresh.settle(tx);
  }

  /// Takes new elements, or one lent element.
  template <class Fresh>
  void insert(transaction auto& tx, std::size_t index, std::span<Fresh> added) {
    require_position(tx, index);
    const auto [data, room, count] = tx.load(array_.data, array_.capacity, size_);
    const std::size_t total = count + added.size();
    savepoint changes(section_of(tx));
    tx.store(size_, total);
    if (total <= room) {
      for (std::size_t from = count; from-- > index;) {
        tx.store(data[from + added.size()], tx.load(data[from]));
      }
      for (const Fresh& each : added) tx.store(data[index++], each.held());
    } else {
      slot<T>* next = array_.replace(tx, slot_array<T>::grown(room, total));
      next = copy(tx, data, data + index, next);
      for (const Fresh& each : added) *next++ = each.held();
      copy(tx, data + index, data + count, next);
    }
    for (Fresh& each : added) each.settle(tx);
    changes.keep();
  }

  /// Removes every element from `kept` on.
  void truncate(transaction auto& tx, std::size_t kept) {
    const auto [data, count] = tx.load(array_.data, size_);
    if (kept >= count) return;
    savepoint changes(section_of(tx));
    tx.store(size_, kept);
    for (std::size_t index = kept; index < count; ++index) retire(tx, data[index]);
    changes.keep();
  }

  /// `indices` are in rising order.
  void erase(transaction auto& tx, std::span<const std::size_t> indices) {
    if (indices.empty()) return;
    savepoint changes(section_of(tx));
    for (const std::size_t index : indices) retire(tx, at(tx, index));
    close_gaps(tx, indices);
    changes.keep();
  }

  void extract_into(transaction auto& tx, std::size_t index, T& target) {
    const slot<T> taken = tx.load(at(tx, index));
    savepoint changes(section_of(tx));
    // The element itself needs no barrier: every reader of it has loaded the size.
    close_gaps(tx, {&index, 1});
    taken.retire_into(tx, target);
    changes.keep();
  }

  /// `room` is at least the size.
  void set_capacity(transaction auto& tx, std::size_t room) {
    const auto [data, count] = tx.load(array_.data, size_);
    savepoint changes(section_of(tx));
    copy(tx, data, data + count, array_.replace(tx, room));
    changes.keep();
  }

 private:
  /// An element that lies in its slot needs nothing, not even the load.
  static void retire([[maybe_unused]] transaction auto& tx, [[maybe_unused]] const slot<T>& place) {
    if constexpr (!fits_in_slot<T>) tx.load(place).retire(tx);
  }

  static slot<T>* copy(transaction auto& tx, const slot<T>* first, const slot<T>* last,
                       slot<T>* unshared) {
    for (; first != last; ++first) *unshared++ = tx.load(*first);
    return unshared;
  }

  void close_gaps(transaction auto& tx, std::span<const std::size_t> gaps) {
    const auto [data, count] = tx.load(array_.data, size_);
    tx.store(size_, count - gaps.size());
    std::size_t passed = 0;
    for (std::size_t from = gaps.front(); from < count; ++from) {
      if (passed < gaps.size() && gaps[passed] == from) {
        ++passed;
      } else {
        tx.store(data[from - passed], tx.load(data[from]));
      }
    }
  }

  slot_array<T> array_;
  std::size_t size_ = 0;
};

}  // namespace txsync::detail
