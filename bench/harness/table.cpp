#include "harness/table.hpp"

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <sstream>

namespace bench {

void print_table(const table& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t column = 0; column < widths.size(); ++column) {
      widths[column] = std::max(widths[column], row[column].size());
    }
  }
  std::cout << '\n';
  for (const auto& row : rows) {
    for (std::size_t column = 0; column < widths.size(); ++column) {
      std::cout << "| " << row[column] << std::string(widths[column] - row[column].size() + 1, ' ');
    }
    std::cout << "|\n";
    if (&row == &rows.front()) {
      for (const std::size_t width : widths) {
        std::cout << '|' << std::string(width + 2, '-');
      }
      std::cout << "|\n";
    }
  }
  std::cout << '\n';
}

void print_progress(std::size_t index, std::size_t count, const std::string& what) {
  std::cerr << '[' << index + 1 << '/' << count << "] " << what << '\n';
}

std::string two_decimals(double value) {
  std::ostringstream text;
  text << std::fixed << std::setprecision(2) << value;
  return text.str();
}

std::string describe_threads(unsigned count) {
  return std::to_string(count) + (count == 1 ? " thread" : " threads");
}

}  // namespace bench
