// What reports print: Markdown tables, progress, and verdicts on floors and goals.
#pragma once

#include <concepts>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace bench {

std::string to_text(double value, int decimals = 2);
std::string to_text(const std::optional<double>& value);  ///< "-" if there is none
std::string to_text(std::integral auto count) { return std::to_string(count); }
inline std::string to_text(const std::string& text) { return text; }

class table {
 public:
  explicit table(const std::vector<std::string>& heading) : rows_{heading} {}

  void add_row(const auto&... cells) { rows_.push_back({to_text(cells)...}); }
  void extend_row(const auto&... cells) { (rows_.back().push_back(to_text(cells)), ...); }
  [[nodiscard]] std::size_t size() const { return rows_.size() - 1; }

  /// To standard output, with an empty line on each side.
  void print() const;

 private:
  std::vector<std::vector<std::string>> rows_;
};

/// Prints "[3/8] what" to standard error, counting `index` from zero.
void print_progress(std::size_t index, std::size_t count, const std::string& what);

/// A floor must hold, and a goal is what we are after.
struct bounds {
  std::optional<double> floor{};
  std::optional<double> goal{};
  bool less_is_better = false;
};

/// Counts verdicts. A figure that meets its goal counts only as that.
class scoreboard {
 public:
  std::string judge(double figure, const bounds& wanted);
  [[nodiscard]] bool floors_hold() const { return floors_missed_ == 0; }
  void print() const;

 private:
  unsigned goals_met_ = 0;
  unsigned floors_met_ = 0;
  unsigned floors_missed_ = 0;
};

}  // namespace bench
