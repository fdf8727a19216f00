// The handle that a section's body receives.
//
// Unless it says otherwise, a call here may wait for another section, may restart this one, and
// throws only std::bad_alloc and what the user's own types throw.
#pragma once

#include <tuple>

#include <txsync/backend/interface.hpp>
#include <txsync/core/places.hpp>
#include <txsync/core/run.hpp>

namespace txsync {

template <detail::lock_backend Backend>
class basic_transaction {
 public:
  [[gnu::always_inline]] basic_transaction(detail::handle_key /*key*/,
                                           detail::frame& section) noexcept
      : checks_(section) {}
  basic_transaction(const basic_transaction&) = delete;
  basic_transaction& operator=(const basic_transaction&) = delete;

  /// A copy of `place`.
  template <class T>
  [[nodiscard, gnu::always_inline]] T load(const T& place,
                                           source_site where = source_site::current()) {
    admit_loads(where, place);
    return detail::copy_of(place);
  }

  /// Copies of several places, with one check.
  template <class First, class Second, class... Rest>
  [[nodiscard, gnu::always_inline]] std::tuple<First, Second, Rest...> load(const First& first,
                                                                            const Second& second,
                                                                            const Rest&... rest) {
    admit_loads({}, first, second, rest...);
    return {detail::copy_of(first), detail::copy_of(second), detail::copy_of(rest)...};
  }

  /// Converts `value` to the type of `place`, and stores it there.
  template <class T, class Value = T>
  [[gnu::always_inline]] void store(T& place, Value&& value,
                                    source_site where = source_site::current()) {
    static_assert(!std::is_const_v<T>, "txsync: cannot store to a const place");
    static_assert(std::is_const_v<T> || std::is_convertible_v<Value, T>,
                  "txsync: the value does not convert to the place's type");
    if constexpr (!std::is_const_v<T> && std::is_convertible_v<Value, T>) {
      T converted = static_cast<T>(std::forward<Value>(value));
      checks_.before_store(where, detail::access_to(place));
      detail::platform::note_store(checks_.section().lock, std::addressof(place), sizeof(T), where);
      detail::overwrite(context(), place, converted);
    }
  }

  /// `new T(arguments...)`, deleted again if the section is rolled back. Never waits or restarts.
  template <class T, class... Arguments>
  [[nodiscard]] T* make(Arguments&&... arguments) {
    return detail::make_undoably<T>(context(), std::forward<Arguments>(arguments)...);
  }

  /// `delete object`, once the outermost section has committed. Never waits or restarts.
  template <class T>
  void destroy(T* object) {
    if (object != nullptr) detail::delete_at_commit(context(), object);
  }

  /// When this returns, the open sections hold their locks alone and will not restart, so plain
  /// access and raw I/O are safe. Throws usage_error under the thread's own lock_shared().
  void become_exclusive(source_site where = source_site::current()) {
    detail::become_exclusive(context(), where);
  }

  /// Which attempt of this section is running, and why the last one ended.
  [[nodiscard]] txsync::status status() const noexcept {
    return detail::status_of(checks_.section());
  }

 private:
  [[nodiscard]] detail::context& context() const noexcept { return *checks_.section().owner; }

  template <class... T>
  [[gnu::always_inline]] void admit_loads(source_site where, const T&... places) {
    checks_.before_loads(where, detail::access_to(places)...);
    (detail::platform::note_load(checks_.section().lock, std::addressof(places), sizeof(T), where),
     ...);
  }

  typename detail::engine_of<Backend>::barrier_type checks_;
};

namespace detail {
template <class T>
inline constexpr bool is_handle = false;
template <class Backend>
inline constexpr bool is_handle<basic_transaction<Backend>> = true;
}  // namespace detail

/// The handle of any lock's section.
template <class T>
concept transaction = detail::is_handle<std::remove_reference_t<T>>;

/// `tx.make<T>(arguments...)`, without the `template` keyword that generic code would need.
template <class T, transaction Handle, class... Arguments>
[[nodiscard]] T* make(Handle& tx, Arguments&&... arguments) {
  return tx.template make<T>(std::forward<Arguments>(arguments)...);
}

/// Whether the calling thread is inside a section's body.
[[nodiscard]] inline bool in_section() noexcept {
  const detail::context* self = detail::current_context();
  return self != nullptr && self->top != nullptr;
}

}  // namespace txsync
