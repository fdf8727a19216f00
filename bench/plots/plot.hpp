// Charts as text tables and as SVG. It knows nothing of what was measured.
#pragma once

#include <optional>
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
  bool logarithmic = false;           ///< then values that are not above 0 are left out
  std::optional<double> reference{};  ///< above 0; a line across bars and rows
  std::string reference_label{};
};

/// `text` as XML character data.
std::string escaped(std::string_view text);

/// These throw std::invalid_argument unless each series has a finite value for each column.
void write_table(std::ostream& out, const chart& figure);
void write_svg(std::ostream& out, const chart& figure);  ///< a line for each series

/// A group of bars for each column. Values that are not above 0 are left out.
void write_bars(std::ostream& out, const chart& figure);

/// For many columns or long names: each is a row, with a mark for each series along `y_label`'s
/// axis. `notes` go to the right of the rows, under `x_label`.
void write_rows(std::ostream& out, const chart& figure, const std::vector<std::string>& notes);

}  // namespace bench
