// What a new xCall is made of: a sentinel, and either a deferred call or a compensation.
//
// Invariant: the user's function runs at most once, while the section is still isolated, and
// whatever way it fails in is reported.
#pragma once

#include <functional>
#include <string_view>

#include <txsync/xcall/descriptor.hpp>

namespace txsync {
namespace detail {

template <class Result>
concept call_result =
    std::is_void_v<Result> || std::signed_integral<Result> || std::same_as<Result, std::error_code>;

/// Returns nothing, a std::error_code, or as a system call does: below zero with errno set.
template <class Function>
concept late_call = call_result < std::invoke_result_t < std::decay_t<Function>
& >> ;

class user_call : public action {
 public:
  user_call(context& self, bool compensates, std::error_code* late) noexcept
      : self_(self), late_(late), compensates_(compensates) {}

  void flush() noexcept final {
    if (!compensates_) run();
  }
  void roll_back(const status& /*why*/) noexcept final {
    if (compensates_) run();
  }
  void finish(bool /*committed*/) final {
    if (thrown_) std::rethrow_exception(thrown_);
  }

 private:
  virtual std::error_code call() = 0;

  void run() noexcept {
    const kept_errno kept;
    const sys::uncancellable stays;
    const bool was_validating = std::exchange(self_.attempt.validating, true);
    context& current = this_context();
    const bool current_was = std::exchange(current.attempt.validating, true);
    std::error_code failure;
    guarded([&] { failure = call(); },
            [&] {
              failure = code_of_current_exception();
              if (!late_) thrown_ = std::current_exception();
              return true;
            });
    current.attempt.validating = current_was;
    self_.attempt.validating = was_validating;
    if (!failure) return;
    if (late_ && !*late_) *late_ = failure;  // with its own category
    report_late(self_, failure.value(), late_, compensates_);
  }

  static std::error_code code_of_current_exception() noexcept {
    std::error_code code;
#if TXSYNC_DETAIL_EXCEPTIONS
    try {
      throw;
    } catch (const std::system_error& error) {
      code = error.code();
    } catch (...) {
      code.clear();
    }
#endif
    return code ? code : std::make_error_code(std::errc::operation_canceled);
  }

  context& self_;
  std::error_code* late_;
  std::exception_ptr thrown_;
  bool compensates_;
};

template <class Function>
class user_call_of final : public user_call {
 public:
  template <class Given>
  user_call_of(context& self, bool compensates, std::error_code* late, Given&& given)
      : user_call(self, compensates, late), function_(std::forward<Given>(given)) {}

 private:
  std::error_code call() override {
    using result = std::invoke_result_t<Function&>;
    if constexpr (std::is_void_v<result>) {
      function_();
      return {};
    } else if constexpr (std::signed_integral<result>) {
      errno = 0;
      if (function_() >= 0) return {};
      return {errno != 0 ? errno : EIO, std::generic_category()};
    } else {
      return function_();
    }
  }

  Function function_;
};

template <class Function>
void add_user_call(context& self, bool compensates, Function&& function, std::error_code* late) {
  // A compensation is for something already done, so it is recorded even in a doomed attempt.
  if (!compensates || !self.pending.target) xcalls_of(self);
  self.actions.add(make_action<user_call_of<std::decay_t<Function>>>(
      self, self, compensates, late, std::forward<Function>(function)));
  flush_if_irrevocable(self);
}

template <class Key>
sentinel_key user_key(const Key& key) {
  if constexpr (std::is_convertible_v<const Key&, std::string_view>) {
    const std::string_view text = key;
    return {sentinel_kind::user_number, 1 + text.size(), std::hash<std::string_view>{}(text)};
  } else if constexpr (std::is_convertible_v<const Key&, const volatile void*>) {
    return {sentinel_kind::user_address, 0, address_of(key)};
  } else if constexpr (std::is_integral_v<Key> || std::is_enum_v<Key>) {
    return {sentinel_kind::user_number, 0, static_cast<std::uint64_t>(key)};
  } else {
    return {sentinel_kind::user_number, ~std::uint64_t{0}, std::hash<Key>{}(key)};
  }
}

}  // namespace detail

namespace xcall {

enum class access : unsigned char { shared, exclusive };

/// Holds a lock on `key` until the outermost section has ended. The key is an address, a number, a
/// string, or anything with a std::hash; the last two share a sentinel if their hashes are equal.
/// May wait for another section, and may restart this one.
template <class Key>
void sentinel(transaction auto& tx, const Key& key, access wanted = access::exclusive) {
  detail::claim_sentinel(detail::context_of(tx), detail::user_key(key),
                         wanted == access::exclusive);
}

/// Has `call()` run, in order with the other deferred xCalls, once the section can no longer roll
/// back and before it releases anything. It may use neither the handle nor a txsync lock.
template <detail::late_call Call>
void defer(transaction auto& tx, Call&& call, std::error_code* late = nullptr) {
  detail::add_user_call(detail::context_of(tx), false, std::forward<Call>(call), late);
}

/// Has `undo()` run if the section is rolled back, in reverse order, before it releases anything.
/// The body's frame is gone by then. It may use neither the handle nor a txsync lock.
template <detail::late_call Undo>
void compensate(transaction auto& tx, Undo&& undo, std::error_code* late = nullptr) {
  detail::add_user_call(detail::context_of(tx), true, std::forward<Undo>(undo), late);
}

/// Makes the section exclusive, which may restart it and flushes its deferred xCalls, and returns
/// `call()`. Descriptors are identified anew afterwards, since the call may have changed them.
template <std::invocable Call>
decltype(auto) irrevocably(transaction auto& tx, Call&& call,
                           source_site where = source_site::current()) {
  detail::context& self = detail::context_of(tx);
  detail::become_exclusive(self, where);
  struct forgetter {
    detail::xcall_attempt& attempt;
    ~forgetter() { attempt.descriptors = nullptr; }
  } afterwards{detail::xcalls_of(self)};
  return std::forward<Call>(call)();
}

}  // namespace xcall
}  // namespace txsync
