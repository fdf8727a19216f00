// The faults that the sweep plants, and the elements that suffer them.
#pragma once

#include <txsync/txsync.hpp>

#include <climits>
#include <cstddef>
#include <utility>

#include "support/failure.hpp"
#include "support/replaced_new.hpp"

namespace txsync_test::sweep {

enum class fault {
  allocation,  // one allocation fails
  shortage,    // so do all later ones
  element,     // a copy, a move that may throw, a hash or a comparison throws
  restart,     // after one of those, the next access restarts the section
};

// Sets off one fault, after a number of chances for it have passed.
class fuse {
 public:
  static void light(fault kind, long chances) {
    kind_ = kind;
    if (kind == fault::element || kind == fault::restart) {
      left_ = chances;
    } else {
      heap::refuse_from = heap::requests + chances;
      heap::refuse_until = kind == fault::shortage ? LONG_MAX : heap::refuse_from + 1;
    }
  }

  static void put_out() {
    if (heap::refuse_until != 0 && heap::requests > heap::refuse_from) went_off_ = true;
    heap::refuse_until = 0;
    left_ = -1;
  }

  // Since this was last asked.
  static bool went_off() { return std::exchange(went_off_, false); }

  static void chance() {
    if (left_ < 0 || left_-- != 0) return;
    went_off_ = true;
    if (kind_ == fault::element) throw failure{};
    lose_conflict();
  }

 private:
  // A real rival could not aim at one access.
  static void lose_conflict() {
    namespace detail = txsync::detail;
    detail::context& self = detail::this_context();
    if (self.top == nullptr || self.outermost->irrevocable) return;
    // A rival can win during change()'s act too, though the act itself may not ask for a restart.
    const bool validating = std::exchange(self.attempt.validating, false);
    detail::request_restart(
        self, {.target = self.outermost, .reason = txsync::restart_reason::requested, .where = {}});
    self.attempt.validating = validating;
  }

  static inline fault kind_ = fault::element;
  static inline long left_ = -1;
  static inline bool went_off_ = false;
};

inline long live_elements = 0;

// A number in a class whose operations can fail. A move leaves `moved_from` behind.
template <bool MovesSafely>
class element {
 public:
  static constexpr long moved_from = -1;

  // NOLINTNEXTLINE(google-explicit-constructor): `store` converts
  element(long number) : number_((fuse::chance(), number)) { ++live_elements; }
  element(const element& other) : element(other.number_) {}
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  element(element&& other) noexcept(MovesSafely) : number_(other.take()) { ++live_elements; }
  ~element() { --live_elements; }

  element& operator=(const element& other) {
    fuse::chance();
    number_ = other.number_;
    return *this;
  }
  // NOLINTNEXTLINE(performance-noexcept-move-constructor)
  element& operator=(element&& other) noexcept(MovesSafely) {
    number_ = other.take();
    return *this;
  }

  [[nodiscard]] long number() const { return number_; }

  friend bool operator==(const element& left, const element& right) {
    fuse::chance();
    return left.number_ == right.number_;
  }
  friend bool operator<(const element& left, const element& right) {
    fuse::chance();
    return left.number_ < right.number_;
  }

 private:
  long take() {
    if constexpr (!MovesSafely) fuse::chance();
    return std::exchange(number_, moved_from);
  }

  long number_;
};

using nimble = element<true>;
using clumsy = element<false>;

// Has two values, so that buckets overflow.
struct weak_hash {
  std::size_t operator()(const nimble& key) const {
    fuse::chance();
    return key.number() % 8 == 0 ? 1 : 0;
  }
};

}  // namespace txsync_test::sweep
