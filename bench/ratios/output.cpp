#include "ratios/output.hpp"

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <sstream>

#include "harness/registry.hpp"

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

std::string describe_range(const spread& figure) {
  return two_decimals(figure.least) + " to " + two_decimals(figure.most);
}

std::string describe_work(const run_spec& spec) {
  const settings& how = spec.how;
  std::string text = spec.workload;
  if (find_workload(spec.workload).keyed) {
    if (how.write_percent != settings{}.write_percent) {
      text += ", " + std::to_string(how.write_percent) + "% writes";
    }
    if (how.key_range) {
      text += ", " + std::to_string(*how.key_range) + " keys";
    }
  }
  text += ", " + std::to_string(how.threads) + (how.threads == 1 ? " thread" : " threads");
  if (how.sleepers != 0) {
    text += ", " + std::to_string(how.sleepers) + " asleep";
  }
  return text;
}

}  // namespace bench
