// The handle's interface over plain memory, so that holders and sections run the same test code.
#pragma once

#include <type_traits>
#include <utility>

namespace txsync_test {

struct plain_access {
  template <class T>
  [[nodiscard]] T load(const T& place) const {
    return place;
  }

  template <class T>
  void store(T& place, const std::type_identity_t<T>& value) const {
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

}  // namespace txsync_test
