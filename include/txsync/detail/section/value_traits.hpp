// What the library may assume of the types that sections store.
//
// The standard's traits say only that a call is declared. A container claims to be copyable and
// assignable whatever its elements are, so these look at the elements too.
#pragma once

#include <concepts>
#include <tuple>
#include <type_traits>
#include <utility>

namespace txsync::detail {

/// Its value can be set aside and put back without a failure.
template <class T>
concept storable = !std::is_const_v<T> &&
                   (std::is_trivially_copyable_v<T> || std::is_nothrow_move_constructible_v<T> ||
                    (std::is_nothrow_move_assignable_v<T> && std::is_default_constructible_v<T>));

/// Its allocator has state, so it matters whose allocator a place ends up with.
template <class T>
concept has_own_allocator = requires(const T& object) {
  typename T::value_type;
  { object.get_allocator() == object.get_allocator() } -> std::convertible_to<bool>;
  requires !std::is_empty_v<decltype(object.get_allocator())>;
};

template <class T>
concept has_assignable_elements = std::is_move_assignable_v<typename T::value_type> || requires {
  typename T::key_type;
};

template <class T>
inline constexpr bool has_references = false;
template <class... Elements>
inline constexpr bool has_references<std::tuple<Elements...>> = (std::is_reference_v<Elements> ||
                                                                 ...);
template <class First, class Second>
inline constexpr bool has_references<std::pair<First, Second>> =
    has_references<std::tuple<First, Second>>;

/// A tuple or pair whose assignment writes to what its references name. Each is a place of its own.
template <class T>
inline constexpr bool assigns_through = false;
template <class... Elements>
inline constexpr bool assigns_through<std::tuple<Elements...>> =
    has_references<std::tuple<Elements...>> &&
    ((storable<std::remove_reference_t<Elements>> &&
      std::is_convertible_v<Elements, std::remove_reference_t<Elements>>)&&...);
template <class First, class Second>
inline constexpr bool assigns_through<std::pair<First, Second>> =
    assigns_through<std::tuple<First, Second>>;

/// Assignment compiles, and changes only the object. Any other type is destroyed and built again.
template <class T>
concept assignable = std::is_move_assignable_v<T> && !has_references<T> &&
                     (!has_own_allocator<T> || has_assignable_elements<T>);

/// Only its own copy assignment knows whose allocator the place ends up with.
template <class T>
concept assigns_copies = has_own_allocator<T> && assignable<T> && std::is_copy_assignable_v<T>;

template <class T>
struct either_reference {
  operator T&&() const;       // NOLINT(google-explicit-constructor)
  operator const T&() const;  // NOLINT(google-explicit-constructor)
};

/// It has no move assignment, or else the argument here would be ambiguous.
template <class T>
concept assigns_only_copies = std::is_copy_constructible_v<T> && std::is_copy_assignable_v<T> &&
    std::is_assignable_v<T&, either_reference<T>>;

// NOLINTBEGIN(bugprone-branch-clone): each test may be made only if the one before has failed

/// Copying one is known to compile.
template <class T, int Depth = 3>
constexpr bool is_surely_copyable() noexcept {
  if constexpr (std::is_nothrow_copy_constructible_v<T>) {
    return true;
  } else if constexpr (Depth == 0 || !std::is_copy_constructible_v<T>) {
    return false;
  } else if constexpr (requires {
                         typename T::allocator_type;
                         typename T::value_type;
                       }) {
    return is_surely_copyable<typename T::value_type, Depth - 1>();
  } else if constexpr (requires {
                         typename T::first_type;
                         typename T::second_type;
                       }) {
    return is_surely_copyable<typename T::first_type, Depth - 1>() &&
           is_surely_copyable<typename T::second_type, Depth - 1>();
  } else {
    return false;
  }
}

template <class Result, class Parameter, class... Rest>
Parameter parameter_of(Result (*)(Parameter, Rest...));
template <class Result, class Class, class Parameter, class... Rest>
Parameter parameter_of(Result (Class::*)(Parameter, Rest...));
template <class Result, class Class, class Parameter, class... Rest>
Parameter parameter_of(Result (Class::*)(Parameter, Rest...) const);

// Calling a generic function with anything but its real argument could fail to compile. So these
// put an overload beside it, which is ambiguous with `auto` and `auto&`, and better than `auto&&`.
template <class Function>
struct beside_const : Function {
  using Function::operator();
  template <class Argument>
  void operator()(Argument&) const;
  template <class Argument, class Second>
  void operator()(Argument&, Second&) const;
};
template <class Function>
struct beside_mutable : Function {
  using Function::operator();
  template <class Argument>
  void operator()(Argument&);
  template <class Argument, class Second>
  void operator()(Argument&, Second&);
};

struct any_call {
  void operator()();
};
template <class Function>
struct named_twice : Function, any_call {};

template <class Function>
concept extensible_function = std::is_class_v<Function> && !std::is_final_v<Function> && !requires {
  &named_twice<Function>::operator();
};

/// Whether `Function` surely works on a copy of the `T` that it is given first.
template <class Function, class T, class... Rest>
constexpr bool takes_a_copy() noexcept {
  using function = std::decay_t<Function>;
  if constexpr (requires(function call) { detail::parameter_of(call); }) {
    return std::is_same_v<decltype(detail::parameter_of(std::declval<function>())), T>;
  } else if constexpr (requires { detail::parameter_of(&function::operator()); }) {
    return std::is_same_v<decltype(detail::parameter_of(&function::operator())), T>;
  } else if constexpr (!extensible_function<function>) {
    return false;
  } else if constexpr (std::is_invocable_v<const beside_const<function>&, T&, Rest...> &&
                       std::is_invocable_v<beside_mutable<function>&, T&, Rest...>) {
    return false;
  } else {
    return std::is_invocable_v<function&, T&&, Rest...>;
  }
}

// NOLINTEND(bugprone-branch-clone)

}  // namespace txsync::detail
