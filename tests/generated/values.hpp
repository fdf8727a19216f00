// The class types that programs store. Each stands for a number, which `number_of` gives back, or
// `damaged` if the object has lost something that an assignment would have kept.
#pragma once

#include <deque>
#include <memory_resource>
#include <string>
#include <utility>

#include "generated/program.hpp"

namespace txsync_test::generated {

inline constexpr long damaged = -99;

// Only the thread that runs the program makes and copies values.
inline long live_values = 0;
inline long made_objects = 0;
inline std::size_t copies_until_failure = 0;  // 0 if none is to fail

template <long& Count>
struct counted {
  counted() noexcept { ++Count; }
  counted(const counted& /*other*/) noexcept { ++Count; }
  counted& operator=(const counted&) = default;
  ~counted() { --Count; }
};

// Owns memory, and is empty once it has been moved from.
struct text {
  text(long length = 0)  // NOLINT(google-explicit-constructor): the handle converts it
      : letters(static_cast<std::size_t>(length), 'x') {}

  std::string letters;
  counted<live_values> count;
};

// Cannot be moved, and its copies fail on request.
struct copy_failure {};
struct copy_only {
  explicit copy_only(long initial) : number(initial) {}
  copy_only(const copy_only& other) : number(other.number) {
    if (copies_until_failure != 0 && --copies_until_failure == 0) throw copy_failure{};
  }

  long number;
  counted<live_values> count;
};

struct made_object {
  explicit made_object(long initial) : number(initial) {}

  long number;
  counted<made_objects> count;
};

struct shape {
  shape() = default;
  shape(const shape&) = default;
  shape& operator=(const shape&) = default;
  virtual ~shape() = default;
  [[nodiscard]] virtual bool is_derived() const { return false; }

  long number = 0;
};

struct square : shape {
  [[nodiscard]] bool is_derived() const override { return true; }

  counted<live_values> count;
};

// The constructor lets a derived class put its members in the tail padding.
struct padded {
  explicit padded(long initial = 0) : number(initial) {}

  long number;
  char last = 0;
};

struct padded_with_neighbour : padded {
  unsigned char neighbour = 0;
};

using number_list = std::deque<long>;

inline long number_of(long value) { return value; }
inline long number_of(const text& value) { return static_cast<long>(value.letters.size()); }
inline long number_of(const shape& value) { return value.number; }
inline long number_of(const std::pmr::string& value) { return static_cast<long>(value.size()); }
inline long number_of(const padded& value) { return value.number; }
inline long number_of(const number_list& value) { return static_cast<long>(value.size()); }

inline void set_number(long& value, long number) { value = number; }
inline void set_number(text& value, long number) { value = text(number); }
inline void set_number(shape& value, long number) { value.number = number; }
inline void set_number(std::pmr::string& value, long number) {
  value.assign(static_cast<std::size_t>(number), 'x');
}
inline void set_number(padded& value, long number) { value.number = number; }
inline void set_number(number_list& value, long number) {
  value.resize(static_cast<std::size_t>(number));
}

// A section's result, which counts its copies and throws at a chosen one.
struct fragile_result {
  fragile_result(long initial, int failing) : number(initial), failing_copy(failing) {}
  fragile_result(const fragile_result& other)
      : number(other.number), failing_copy(other.failing_copy), copies(other.copies + 1) {
    if (copies == failing_copy) throw planned_error{number};
  }

  long number;
  int failing_copy;
  int copies = 0;
};

}  // namespace txsync_test::generated
