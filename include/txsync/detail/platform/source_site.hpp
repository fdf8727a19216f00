#pragma once

#include <cstdint>

#include <txsync/detail/platform/config.hpp>

namespace txsync {

/// A place in the source. It stands in for std::source_location, which Clang 14 lacks.
class source_site {
 public:
  constexpr source_site() noexcept = default;

  /// As a default argument, the place of the call.
  static constexpr source_site current(const char* file = __builtin_FILE(),
                                       std::uint_least32_t line = __builtin_LINE()) noexcept {
    return {file, line};
  }

  [[nodiscard]] constexpr const char* file_name() const noexcept { return file_; }
  /// 0 if the place is unknown.
  [[nodiscard]] constexpr std::uint_least32_t line() const noexcept { return line_; }

 private:
  constexpr source_site(const char* file, std::uint_least32_t line) noexcept
      : file_(file), line_(line) {}

  const char* file_ = "";
  std::uint_least32_t line_ = 0;
};

}  // namespace txsync
