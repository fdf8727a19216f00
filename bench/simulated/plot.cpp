#include "simulated/plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <limits>
#include <sstream>
#include <stdexcept>

namespace bench {
namespace {

constexpr double plot_left = 70, plot_right = 520, plot_top = 45, plot_bottom = 330;

// Okabe and Ito's colours, which stay apart for colour-blind readers.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                             "#000000", "#e69f00", "#56b4e9"};
constexpr std::array dashes{"none", "7 3", "2 3"};

void validate(const chart& figure) {
  for (const series& each : figure.lines) {
    if (each.values.size() != figure.columns.size() ||
        !std::ranges::all_of(each.values, [](double value) { return std::isfinite(value); })) {
      throw std::invalid_argument("'" + each.name + "' needs a finite value for each column");
    }
  }
}

class y_axis {
 public:
  explicit y_axis(const chart& figure) : logarithmic_(figure.logarithmic) {
    double least = logarithmic_ ? std::numeric_limits<double>::max() : 0;
    double most = 0;
    for (const series& each : figure.lines) {
      for (const double value : each.values) {
        if (!shows(value)) continue;
        least = std::min(least, value);
        most = std::max(most, value);
      }
    }
    if (least > most) least = most = 1;
    logarithmic_ ? place_round_numbers(least, most) : place_even_steps(least, most);
  }

  [[nodiscard]] const std::vector<double>& ticks() const { return ticks_; }
  [[nodiscard]] bool shows(double value) const { return !logarithmic_ || value > 0; }
  [[nodiscard]] double position(double value) const {
    const double low = scaled(ticks_.front());
    return plot_bottom -
           (plot_bottom - plot_top) * (scaled(value) - low) / (scaled(ticks_.back()) - low);
  }

 private:
  /// The numbers ..., 1, 2, 5, 10, ..., where index 0 is 1.
  static double round_number(int index) {
    const int digit = (index % 3 + 3) % 3;
    const int decade = (index - digit) / 3;
    return (digit * digit + 1) * std::pow(10.0, decade);
  }

  static int index_at_or_below(double value) {
    int index = 3 * static_cast<int>(std::floor(std::log10(value))) + 2;
    while (round_number(index) > value) --index;
    return index;
  }

  void place_round_numbers(double least, double most) {
    for (int index = index_at_or_below(least); ticks_.size() < 2 || ticks_.back() < most; ++index) {
      ticks_.push_back(round_number(index));
    }
  }

  void place_even_steps(double least, double most) {
    const double step = most > least ? round_number(index_at_or_below((most - least) / 4)) : 1;
    const double first = std::floor(least / step);
    while (ticks_.size() < 2 || ticks_.back() < most) {
      ticks_.push_back((first + static_cast<double>(ticks_.size())) * step);
    }
  }

  [[nodiscard]] double scaled(double value) const { return logarithmic_ ? std::log(value) : value; }

  bool logarithmic_;
  std::vector<double> ticks_;
};

double x_position(const chart& figure, std::size_t column) {
  const double width = (plot_right - plot_left) / static_cast<double>(figure.columns.size());
  return plot_left + width * (static_cast<double>(column) + 0.5);
}

void draw_text(std::ostream& svg, double x, double y, std::string_view attributes,
               std::string_view text) {
  svg << "<text x='" << x << "' y='" << y << "' " << attributes << '>' << escaped(text)
      << "</text>\n";
}

void draw_axes(std::ostream& svg, const chart& figure, const y_axis& axis) {
  for (const double tick : axis.ticks()) {
    std::ostringstream label;
    label << tick;
    const double y = axis.position(tick);
    svg << "<path d='M" << plot_left << ' ' << y << 'H' << plot_right << "' stroke='#ddd'/>\n";
    draw_text(svg, plot_left - 8, y + 4, "text-anchor='end'", label.str());
  }
  for (std::size_t column = 0; column < figure.columns.size(); ++column) {
    draw_text(svg, x_position(figure, column), plot_bottom + 18, "text-anchor='middle'",
              figure.columns[column]);
  }
  draw_text(svg, (plot_left + plot_right) / 2, plot_bottom + 40, "text-anchor='middle'",
            figure.x_label);
  draw_text(svg, -(plot_top + plot_bottom) / 2, 20, "text-anchor='middle' transform='rotate(-90)'",
            figure.y_label);
}

void draw_series(std::ostream& svg, const chart& figure, const y_axis& axis, std::size_t index) {
  const series& line = figure.lines[index];
  const char* colour = colours[index % colours.size()];
  const double legend_y = plot_top + 10 + 22 * static_cast<double>(index);
  std::ostringstream path;
  path << std::fixed << std::setprecision(1) << 'M' << plot_right + 15 << ' ' << legend_y << "h28";
  char command = 'M';
  for (std::size_t column = 0; column < line.values.size(); ++column) {
    if (!axis.shows(line.values[column])) {
      command = 'M';
      continue;
    }
    const double x = x_position(figure, column);
    const double y = axis.position(line.values[column]);
    path << command << x << ' ' << y;
    command = 'L';
    svg << "<circle cx='" << x << "' cy='" << y << "' r='3' fill='" << colour << "'/>\n";
  }
  svg << "<path d='" << path.str() << "' fill='none' stroke-width='2' stroke='" << colour
      << "' stroke-dasharray='" << dashes[index % dashes.size()] << "'/>\n";
  draw_text(svg, plot_right + 50, legend_y + 4, "text-anchor='start'", line.name);
}

}  // namespace

std::string escaped(std::string_view text) {
  std::string result;
  for (const char each : text) {
    if (std::string_view("<>&'\"").find(each) != std::string_view::npos) {
      result += "&#" + std::to_string(static_cast<int>(each)) + ';';
    } else {
      result += static_cast<unsigned char>(each) < ' ' ? ' ' : each;  // XML has no control codes
    }
  }
  return result;
}

void write_table(std::ostream& out, const chart& figure) {
  validate(figure);
  std::size_t longest = figure.x_label.size();
  for (const series& each : figure.lines) longest = std::max(longest, each.name.size());
  std::ostringstream text;
  const auto write_row = [&](const std::string& name, const auto& cells) {
    text << "  " << name << std::string(longest - name.size(), ' ');
    for (const auto& cell : cells) text << ' ' << std::setw(9) << cell;
    text << '\n';
  };
  text << std::fixed << std::setprecision(2) << figure.title << ": " << figure.y_label << '\n';
  write_row(figure.x_label, figure.columns);
  for (const series& each : figure.lines) write_row(each.name, each.values);
  out << text.str() << std::endl;
}

void write_svg(std::ostream& out, const chart& figure) {
  validate(figure);
  const y_axis axis(figure);
  std::ostringstream svg;
  svg << std::fixed << std::setprecision(1)
      << "<svg xmlns='http://www.w3.org/2000/svg' width='740' height='385' viewBox='0 0 740 385' "
         "font-family='sans-serif' font-size='13'>\n<title>"
      << escaped(figure.title) << "</title>\n<rect width='740' height='385' fill='white'/>\n";
  draw_text(svg, plot_left, 25, "font-size='16' font-weight='bold'", figure.title);
  draw_axes(svg, figure, axis);
  for (std::size_t index = 0; index < figure.lines.size(); ++index) {
    draw_series(svg, figure, axis, index);
  }
  out << svg.str() << "</svg>\n";
}

}  // namespace bench
