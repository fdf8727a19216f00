// How `vector` and `priority_queue` keep an element in an array.
//
// A slot is plain bytes: a small element that is no more than its bytes, or else a pointer to the
// element. So moving elements about runs none of the user's code, and a rollback only copies bytes.
//
// Naming `slot<T>*` instantiates nothing, so a container may hold one while `T` is incomplete.
#pragma once

#include <array>
#include <new>
#include <type_traits>
#include <utility>

#include <txsync/containers/elements.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

/// Wider than trivially copyable, so as to take in pairs and tuples of numbers.
template <class T>
concept fits_in_slot = std::is_trivially_copy_constructible_v<T> &&
                       std::is_trivially_destructible_v<T> && sizeof(T) <= conflict_unit;

template <class T>
struct slot {
  /// Outside any section.
  template <class... Arguments>
  static slot of(Arguments&&... arguments) {
    return {detail::new_object<T>(std::forward<Arguments>(arguments)...)};
  }
  void destroy() const noexcept { delete element; }

  [[nodiscard]] const T& value() const noexcept { return *element; }

  [[nodiscard]] const T& view(transaction auto& tx) const {
    const T& found = *tx.load(*this).element;
    static_cast<void>(tx.view(found));  // which would open a var
    return found;
  }

  // These two are for a copy of a slot that the call has taken out, under its savepoint.

  /// The element lives until the section commits.
  void retire(transaction auto& tx) const { tx.destroy(element); }

  /// retire(), with the value moved to `target` until a rollback. The call's last step.
  void retire_into(transaction auto& tx, T& target) const {
    retire(tx);
    loan<T>::exchange(tx, *element, target);
  }

  T* element;
};

template <fits_in_slot T>
struct slot<T> {
  template <class... Arguments>
  static slot of(Arguments&&... arguments) {
    slot made;
    void* const memory = made.bytes.data();
    if constexpr (std::is_constructible_v<T, Arguments...>) {
      ::new (memory) T(std::forward<Arguments>(arguments)...);
    } else {
      ::new (memory) T{std::forward<Arguments>(arguments)...};
    }
    return made;
  }
  void destroy() const noexcept {}

  [[nodiscard]] const T& value() const noexcept {
    return *std::launder(reinterpret_cast<const T*>(bytes.data()));
  }

  [[nodiscard]] const T& view(transaction auto& tx) const { return tx.view(*this).value(); }

  void retire(transaction auto& /*tx*/) const noexcept {}

  /// No lock guards `target`, so it is logged without a barrier.
  void retire_into(transaction auto& tx, T& target) const {
    static_assert(std::is_nothrow_swappable_v<T>,
                  "txsync: the _from and _into calls need a type that moves without throwing");
    detail::overwrite_bytes(*section_of(tx).owner, target, value());
  }

  alignas(T) std::array<unsigned char, sizeof(T)> bytes;
};

/// An element on its way into a container. It has no destructor, so a restart may jump over it.
///
/// The call stores held() under a savepoint, and then calls settle() as its last step. Without
/// that, the element is destroyed when the attempt ends.
template <class T>
class new_element {
 public:
  template <class... Arguments>
  explicit new_element(frame& section, Arguments&&... arguments)
      : record_(&disposal<T>::of_new(section, std::forward<Arguments>(arguments)...)) {}

  [[nodiscard]] slot<T> held() const noexcept { return {record_->object()}; }
  [[nodiscard]] T& value() noexcept { return *record_->object(); }
  void settle(transaction auto& /*tx*/) noexcept { record_->linked(); }

 private:
  disposal<T>* record_;
};

template <fits_in_slot T>
class new_element<T> {
 public:
  template <class... Arguments>
  explicit new_element(frame& /*section*/, Arguments&&... arguments)
      : held_(slot<T>::of(std::forward<Arguments>(arguments)...)) {}

  [[nodiscard]] const slot<T>& held() const noexcept { return held_; }
  [[nodiscard]] T& value() noexcept { return const_cast<T&>(held_.value()); }
  void settle(transaction auto& /*tx*/) noexcept {}

 private:
  slot<T> held_;
};

/// The same for a `_from` call. The value stays in `source` until settle().
template <class T>
class lent_element {
 public:
  lent_element(frame& section, T& source) : blank_(section, std::move(source)), source_(source) {
    loan<T>::give_back(blank_.value(), source);
  }

  [[nodiscard]] slot<T> held() const noexcept { return blank_.held(); }
  [[nodiscard]] T& value() noexcept { return source_; }
  void settle(transaction auto& tx) {
    loan<T>::exchange(tx, source_, blank_.value());
    blank_.settle(tx);
  }

 private:
  new_element<T> blank_;
  T& source_;
};

template <fits_in_slot T>
class lent_element<T> : public new_element<T> {
 public:
  lent_element(frame& section, const T& source) : new_element<T>(section, source) {}
};

}  // namespace txsync::detail
