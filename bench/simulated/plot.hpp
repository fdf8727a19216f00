// Line charts as text tables and as SVG. It knows nothing of the simulator.
#pragma once

#include <ostream>
#include <string>
#include <string_view>
#include <vector>

namespace bench {

struct series {
  std::string name;
  std::vector<double> values;  ///< one for each of the chart's columns
};

struct chart {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<std::string> columns;  ///< evenly spaced along the x axis
  std::vector<series> lines{};
  bool logarithmic = false;  ///< then values that are not above 0 are left out
};

/// `text` as XML character data.
std::string escaped(std::string_view text);

/// Both throw std::invalid_argument unless each series has a finite value for each column.
void write_table(std::ostream& out, const chart& figure);
void write_svg(std::ostream& out, const chart& figure);

}  // namespace bench
