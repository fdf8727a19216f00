// A growing array whose calls take the handle. Each runs the user's code first, and then has
// vector_storage.hpp make its stores.
#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <initializer_list>
#include <span>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include <txsync/containers/vector_storage.hpp>
#include <txsync/transaction.hpp>

namespace txsync {

/// Use one vector under one lock. Any call that takes the handle may restart the section. One that
/// throws has changed nothing; an index or an end that has no element is a std::out_of_range.
/// Arguments that can be copied are never moved from. `T` may be incomplete until a call is made.
template <class T>
class vector {
 public:
  using value_type = T;
  using size_type = std::size_t;

  vector() = default;

  explicit vector(size_type count) {
    storage_.allocate(count);
    for (; count != 0; --count) storage_.construct_back();
  }

  vector(size_type count, const T& value) {
    storage_.allocate(count);
    for (; count != 0; --count) storage_.construct_back(value);
  }

  vector(std::initializer_list<T> values) {
    storage_.allocate(values.size());
    for (const T& each : values) storage_.construct_back(each);
  }

  vector(const vector&) = delete;
  vector& operator=(const vector&) = delete;

  // Reading.

  /// A reference is good until the body ends or changes that element. Growth changes no element;
  /// an insertion or an erasure changes every one from its index on.
  [[nodiscard]] const T& at(transaction auto& tx, size_type index) const {
    return storage_.at(tx, index).view(tx);
  }
  [[nodiscard]] const T& front(transaction auto& tx) const {
    static_cast<void>(last_index(tx));
    return at(tx, 0);
  }
  [[nodiscard]] const T& back(transaction auto& tx) const { return at(tx, last_index(tx)); }

  /// An element that can be neither copied nor moved, such as a var or a struct of containers, is
  /// changed where it is, through the handle.
  template <detail::immovable Element = T>
  [[nodiscard]] T& at(transaction auto& tx, size_type index) {
    return const_cast<T&>(std::as_const(*this).at(tx, index));
  }
  template <detail::immovable Element = T>
  [[nodiscard]] T& front(transaction auto& tx) {
    return const_cast<T&>(std::as_const(*this).front(tx));
  }
  template <detail::immovable Element = T>
  [[nodiscard]] T& back(transaction auto& tx) {
    return const_cast<T&>(std::as_const(*this).back(tx));
  }

  /// Calls `visit(const T&)` on each element in order. It may return false to stop.
  template <std::invocable<const T&> Visit>
  void for_each(transaction auto& tx, Visit&& visit) const {
    for (size_type index = 0; index < size(tx); ++index) {
      if constexpr (std::is_void_v<std::invoke_result_t<Visit&, const T&>>) {
        std::invoke(visit, at(tx, index));
      } else if (!std::invoke(visit, at(tx, index))) {
        return;
      }
    }
  }

  [[nodiscard]] size_type size(transaction auto& tx) const { return storage_.size(tx); }
  [[nodiscard]] bool empty(transaction auto& tx) const { return size(tx) == 0; }
  [[nodiscard]] size_type capacity(transaction auto& tx) const { return storage_.capacity(tx); }

  // Changing an element.

  template <class Element = T>
  void set(transaction auto& tx, size_type index, detail::element_argument<Element> value) {
    static_cast<void>(storage_.at(tx, index));  // before a move-only value is taken
    detail::new_element<T> fresh(detail::section_of(tx), std::forward<decltype(value)>(value));
    storage_.replace(tx, index, fresh);
  }

  /// Calls `change(T&)` on a copy of the element, and stores the copy.
  template <std::invocable<T&> Change>
  void modify(transaction auto& tx, size_type index, Change&& change) {
    modify_copy(tx, index, std::forward<Change>(change));
  }

  template <detail::changes_a_copy<T> Change>
  [[deprecated(
      "txsync: this function takes its argument by value, so modify() changes nothing. Write "
      "[](auto& value) { value = ...; }")]] void
  modify(transaction auto& tx, size_type index, Change&& change) {
    modify_copy(tx, index, std::forward<Change>(change));
  }

  // Adding.

  template <class Element = T>
  void push_back(transaction auto& tx, detail::element_argument<Element> value) {
    emplace_back(tx, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  void emplace_back(transaction auto& tx, Arguments&&... arguments) {
    detail::new_element<T> fresh(detail::section_of(tx),
                                 detail::forward_or_copy<Arguments>(arguments)...);
    storage_.append(tx, fresh);
  }

  /// These add the element before the one at `index`, which may also be size().
  template <class Element = T>
  void insert(transaction auto& tx, size_type index, detail::element_argument<Element> value) {
    emplace(tx, index, std::forward<decltype(value)>(value));
  }

  template <class... Arguments>
  void emplace(transaction auto& tx, size_type index, Arguments&&... arguments) {
    storage_.require_position(tx, index);  // before a move-only value is taken
    detail::new_element<T> fresh(detail::section_of(tx),
                                 detail::forward_or_copy<Arguments>(arguments)...);
    storage_.insert(tx, index, std::span(&fresh, 1));
  }

  /// These move from `source`, which a rollback refills. It must outlive the outermost section.
  void push_back_from(transaction auto& tx, T& source) { insert_from(tx, size(tx), source); }

  void insert_from(transaction auto& tx, size_type index, T& source) {
    detail::lent_element<T> fresh(detail::section_of(tx), source);
    storage_.insert(tx, index, std::span(&fresh, 1));
  }

  // Removing.

  void pop_back(transaction auto& tx) { storage_.truncate(tx, last_index(tx)); }
  void clear(transaction auto& tx) { storage_.truncate(tx, 0); }

  void erase(transaction auto& tx, size_type index) {
    static_cast<void>(storage_.at(tx, index));
    storage_.erase(tx, {&index, 1});
  }

  /// Removes the elements for which `unwanted(const T&)` holds, and returns their number.
  template <std::predicate<const T&> Predicate>
  size_type erase_if(transaction auto& tx, Predicate&& unwanted) {
    auto& indices = scratch_list<size_type>(tx);
    for (size_type index = 0; index < size(tx); ++index) {
      if (std::invoke(unwanted, at(tx, index))) indices.push_back(index);
    }
    storage_.erase(tx, indices);
    return indices.size();
  }

  /// These remove an element and move it into `target`, and a rollback moves it back. `target` must
  /// outlive the outermost section.
  void pop_back_into(transaction auto& tx, T& target) { extract_into(tx, last_index(tx), target); }

  void extract_into(transaction auto& tx, size_type index, T& target) {
    storage_.extract_into(tx, index, target);
  }

  // Size and capacity. A count that no array could hold is a std::length_error.

  void resize(transaction auto& tx, size_type count) { resize_with(tx, count); }
  void resize(transaction auto& tx, size_type count, const T& value) {
    resize_with(tx, count, value);
  }

  void reserve(transaction auto& tx, size_type count) {
    if (count > capacity(tx)) storage_.set_capacity(tx, count);
  }

  void shrink_to_fit(transaction auto& tx) {
    if (size(tx) < capacity(tx)) storage_.set_capacity(tx, size(tx));
  }

 private:
  size_type last_index(transaction auto& tx) const {
    const size_type count = size(tx);
    if (count == 0) {
      detail::fail_container_call<std::out_of_range>(
          "txsync: the vector is empty, so it has no front or back; test empty() first");
    }
    return count - 1;
  }

  /// An empty list that a restart may jump over.
  template <class Item>
  static std::vector<Item>& scratch_list(transaction auto& tx) {
    return detail::make_local<std::vector<Item>>(detail::section_of(tx), std::vector<Item>());
  }

  template <class Change>
  void modify_copy(transaction auto& tx, size_type index, Change&& change) {
    static_assert(std::is_copy_constructible_v<T>, "txsync: modify copies the element; use set");
    detail::new_element<T> copy(detail::section_of(tx), std::as_const(*this).at(tx, index));
    std::invoke(std::forward<Change>(change), copy.value());
    storage_.replace(tx, index, copy);
  }

  void resize_with(transaction auto& tx, size_type count, const auto&... value) {
    const size_type present = size(tx);
    if (count <= present) return storage_.truncate(tx, count);
    detail::slot_array<T>::require_possible(count);
    auto& fresh = scratch_list<detail::new_element<T>>(tx);
    fresh.reserve(count - present);
    while (fresh.size() < count - present) fresh.emplace_back(detail::section_of(tx), value...);
    storage_.insert(tx, present, std::span(fresh));
  }

  detail::vector_storage<T> storage_;
};

}  // namespace txsync
