#pragma once

#include <tuple>
#include <type_traits>
#include <utility>

namespace bench {

/// The handle's interface as ordinary memory accesses, for code that already holds a lock.
struct plain_handle {
  template <class T>
  [[nodiscard]] T load(const T& place) const {
    return place;
  }

  template <class A, class B, class... Rest>
  [[nodiscard]] std::tuple<A, B, Rest...> load(const A& a, const B& b, const Rest&... rest) const {
    return {a, b, rest...};
  }

  template <class T>
  void store(T& place, std::type_identity_t<T> value) const {
    place = value;
  }

  template <class T, class... Args>
  [[nodiscard]] T* make(Args&&... args) const {
    return new T(std::forward<Args>(args)...);
  }

  template <class T>
  void destroy(T* object) const {
    delete object;
  }
};

}  // namespace bench
