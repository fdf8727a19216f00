#pragma once

#include <optional>
#include <string>
#include <vector>

namespace bench {

/// The values that a numeric option accepts, both ends included.
struct bounds {
  unsigned least;
  unsigned most;
};

inline constexpr bounds thread_bounds{1, 10'000};
inline constexpr bounds percent_bounds{0, 100};
inline constexpr bounds key_range_bounds{2, 1U << 24U};

/// A command line of `--name` and `--name=value`. Reading an option consumes it, and of repeats
/// the last counts. Whatever is wrong throws `std::invalid_argument` with a message for the user.
class options {
 public:
  options(int argc, char** argv);

  bool flag(const std::string& name);
  std::optional<std::string> text(const std::string& name);
  std::optional<unsigned> number(const std::string& name, bounds allowed);

  /// Comma-separated values, or `fallback` if the option is absent.
  std::vector<std::string> texts(const std::string& name, std::vector<std::string> fallback = {});
  std::vector<unsigned> numbers(const std::string& name, bounds allowed,
                                std::vector<unsigned> fallback = {});

  /// Throws if any argument is still unread.
  void reject_rest() const;

 private:
  std::vector<std::string> unread_;
};

/// Runs `program` and gives `main`'s result: 0, or after printing the exception, 2 for a usage
/// error and 1 for any other.
int run_program(void (*program)(int, char**), int argc, char** argv);

}  // namespace bench
