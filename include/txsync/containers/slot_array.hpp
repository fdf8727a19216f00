// The growing array under `vector` and `priority_queue`. Its owner knows how many slots are in use.
//
// An array that is replaced lives until the attempt has ended, so references into it stay good.
#pragma once

#include <cstddef>
#include <limits>
#include <stdexcept>

#include <txsync/containers/slot.hpp>

namespace txsync::detail {

template <class T>
struct slot_array {
  slot_array() = default;
  slot_array(const slot_array&) = delete;
  slot_array& operator=(const slot_array&) = delete;

  /// Throws std::length_error unless an array can have `count` slots.
  static void require_possible(std::size_t count) {
    constexpr auto most_bytes = std::size_t{(std::numeric_limits<std::ptrdiff_t>::max)()};
    if (count > most_bytes / sizeof(slot<T>)) {
      fail_container_call<std::length_error>(
          "txsync: a vector cannot hold that many elements; is the count a negative number?");
    }
  }

  /// The capacity that follows `present`, when `needed` slots do not fit.
  static std::size_t grown(std::size_t present, std::size_t needed) noexcept {
    constexpr std::size_t least = 4;
    return greater(greater(2 * present, least), needed);
  }

  /// Outside any section, for an array that has no slots yet.
  void allocate(std::size_t count) {
    data = new_array(count);
    capacity = count;
  }

  /// For the owner's destructor. The slots in use are as many as `added`, less any `removed`.
  void end(std::size_t& added, std::same_as<std::size_t> auto&... removed) noexcept {
    const auto free = [](slot<T>* array, std::size_t count, auto... gone) {
      for (std::size_t index = 0; index < (count - ... - gone); ++index) array[index].destroy();
      delete[] array;
    };
    detail::free_when_settled(free, data, added, removed...);
  }

  /// Puts an unfilled array in place, under the caller's savepoint. Nobody else can reach it before
  /// the commit, so the caller fills it plainly.
  slot<T>* replace(transaction auto& tx, std::size_t count) {
    context& self = *section_of(tx).owner;
    slot<T>* const before = tx.load(data);
    auto& arrays = make_action<succession>(self);
    arrays.before = before;
    arrays.after = new_array(count);
    if (count != 0) platform::note_new(arrays.after, count * sizeof(slot<T>));
    self.actions.add(arrays);
    tx.store(data, arrays.after);
    tx.store(capacity, count);
    return arrays.after;
  }

  slot<T>* data = nullptr;
  std::size_t capacity = 0;

 private:
  struct succession final : action {
    void finish(bool committed) override { delete[](committed ? before : after); }
    slot<T>* before = nullptr;
    slot<T>* after = nullptr;
  };

  static slot<T>* new_array(std::size_t count) {
    require_possible(count);
    return count == 0 ? nullptr : new slot<T>[count];
  }
};

}  // namespace txsync::detail
