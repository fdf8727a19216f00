// The locks that the conformance suite runs over, and what each promises about overlap.
#pragma once

#include <txsync/txsync.hpp>

#include <tuple>
#include <type_traits>
#include <utility>

#include "support/switching.hpp"

namespace txsync_test {

// tests/CMakeLists.txt selects the cases of switching_lock by its position here.
using all_locks =
    std::tuple<txsync::htm_lock, txsync::tml_lock, txsync::mutex_lock, switching_lock>;

// Not in `all_locks`, since each lock there adds much to the time that the suites take to compile.
using store_first_lock = txsync::basic_cx_lock<txsync::backend::tml<txsync::order::store_first>>;

// Sections that have not stored always run beside each other and beside shared holders.
template <class Lock>
struct readers_overlap : std::bool_constant<std::is_same_v<Lock, txsync::htm_lock> ||
                                            std::is_same_v<Lock, txsync::tml_lock>> {};

// Sections that store to different cache lines always run beside each other.
template <class Lock>
struct writers_overlap : std::is_same<Lock, txsync::htm_lock> {};

template <template <class> class Trait, class... Locks>
auto locks_with(std::tuple<Locks...>*) -> decltype(std::tuple_cat(
    std::declval<std::conditional_t<Trait<Locks>::value, std::tuple<Locks*>, std::tuple<>>>()...));

template <class... Locks>
auto pointees(std::tuple<Locks*...>) -> std::tuple<Locks...>;

template <template <class> class Trait>
using locks_where = decltype(pointees(locks_with<Trait>(static_cast<all_locks*>(nullptr))));

using reader_overlap_locks = locks_where<readers_overlap>;
using writer_overlap_locks = locks_where<writers_overlap>;

// For programs without Catch2: calls `test(std::type_identity<Lock>())` for each lock in turn.
template <class Test>
void for_each_lock(Test test) {
  [&]<class... Locks>(std::tuple<Locks...>*) {
    (test(std::type_identity<Locks>()), ...);
  }(static_cast<all_locks*>(nullptr));
}

}  // namespace txsync_test
