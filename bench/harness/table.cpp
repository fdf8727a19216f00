#include "harness/table.hpp"

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <sstream>

namespace bench {
namespace {

/// Outside subjects have names of the user's choice, which must not end a cell or become markup.
std::string escaped(const std::string& cell) {
  std::string text;
  for (const char each : cell) {
    if (std::string_view("|<*`[\\").find(each) != std::string_view::npos) text += '\\';
    text += each == '\n' ? ' ' : each;
  }
  return text;
}

/// In characters of UTF-8.
std::size_t width_of(const std::string& cell) {
  const auto starts_character = [](char byte) { return (byte & 0xC0) != 0x80; };
  return static_cast<std::size_t>(std::ranges::count_if(escaped(cell), starts_character));
}

}  // namespace

std::string to_text(double value, int decimals) {
  std::ostringstream text;
  text << std::fixed << std::setprecision(decimals) << value;
  return text.str();
}

std::string to_text(const std::optional<double>& value) { return value ? to_text(*value) : "-"; }

void table::print() const {
  std::vector<std::size_t> widths(rows_.front().size());
  for (const auto& row : rows_) {
    for (std::size_t column = 0; column < widths.size(); ++column) {
      widths[column] = std::max(widths[column], width_of(row.at(column)));
    }
  }
  std::cout << '\n';
  for (const auto& row : rows_) {
    for (std::size_t column = 0; column < widths.size(); ++column) {
      const std::string padding(widths[column] - width_of(row[column]) + 1, ' ');
      std::cout << "| " << escaped(row[column]) << padding;
    }
    std::cout << "|\n";
    if (&row != &rows_.front()) continue;
    for (const std::size_t width : widths) std::cout << '|' << std::string(width + 2, '-');
    std::cout << "|\n";
  }
  std::cout << '\n' << std::flush;
}

void print_progress(std::size_t index, std::size_t count, const std::string& what) {
  std::cerr << '[' << index + 1 << '/' << count << "] " << what << '\n';
}

std::string scoreboard::judge(double figure, const bounds& wanted) {
  const auto meets = [&](double bound) {
    return wanted.less_is_better ? figure <= bound : figure >= bound;
  };
  if (wanted.goal && meets(*wanted.goal)) {
    ++goals_met_;
    return "goal met";
  }
  if (!wanted.floor) return wanted.goal ? "below goal" : "no target";
  ++(meets(*wanted.floor) ? floors_met_ : floors_missed_);
  return meets(*wanted.floor) ? "floor met" : "FLOOR MISSED";
}

void scoreboard::print() const {
  std::cout << "Goals met: " << goals_met_ << ". Floors met, short of a goal: " << floors_met_
            << ". Floors missed: " << floors_missed_ << ".\n";
}

}  // namespace bench
