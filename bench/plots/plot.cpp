#include "plots/plot.hpp"

#include <algorithm>
#include <array>
#include <iomanip>
#include <sstream>

#include "plots/drawing.hpp"

namespace bench {
namespace {

using namespace drawing;

constexpr double plot_left = 70, plot_right = 520, plot_top = 45, plot_bottom = 330;

constexpr std::array dashes{"none", "7 3", "2 3"};

double x_position(const chart& figure, std::size_t column) {
  const double width = (plot_right - plot_left) / static_cast<double>(figure.columns.size());
  return plot_left + width * (static_cast<double>(column) + 0.5);
}

void draw_axes(std::ostream& svg, const chart& figure, const value_axis& axis) {
  for (const double tick : axis.ticks()) {
    const double y = axis.position(tick);
    svg << "<path d='M" << plot_left << ' ' << y << 'H' << plot_right << "' stroke='#ddd'/>\n";
    draw_text(svg, plot_left - 8, y + 4, "text-anchor='end'", tick_label(tick));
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

void draw_bars(std::ostream& svg, const chart& figure, const value_axis& axis, std::size_t index) {
  const series& bars = figure.lines[index];
  const char* colour = colours[index % colours.size()];
  const auto count = static_cast<double>(figure.lines.size());
  const double width =
      0.88 * (plot_right - plot_left) / static_cast<double>(figure.columns.size()) / count;
  for (std::size_t column = 0; column < bars.values.size(); ++column) {
    const double value = bars.values[column];
    if (value <= 0) continue;
    const double x = x_position(figure, column) + width * (static_cast<double>(index) - count / 2);
    const double y = axis.position(value);
    draw_box(svg, x, y, width - 1, plot_bottom - y, colour);
    std::ostringstream label;
    label << std::fixed << std::setprecision(value < 1.995 ? 2 : 1) << value;
    // The label of a bar just short of the reference goes above the line, not through it.
    const double line = figure.reference ? axis.position(*figure.reference) : y;
    draw_text(svg, x + width / 2, (y > line && y < line + 14 ? line : y) - 4,
              "text-anchor='middle' font-size='9'", label.str());
  }
  const double legend_y = plot_top + 10 + 22 * static_cast<double>(index);
  draw_box(svg, plot_right + 15, legend_y - 6, 12, 12, colour);
  draw_text(svg, plot_right + 33, legend_y + 4, "text-anchor='start'", bars.name);
}

void draw_series(std::ostream& svg, const chart& figure, const value_axis& axis,
                 std::size_t index) {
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
  const value_axis axis(figure, plot_bottom, plot_top);
  std::ostringstream svg;
  begin_svg(svg, 740, 385, figure.title);
  draw_text(svg, plot_left, 25, "font-size='16' font-weight='bold'", figure.title);
  draw_axes(svg, figure, axis);
  for (std::size_t index = 0; index < figure.lines.size(); ++index) {
    draw_series(svg, figure, axis, index);
  }
  out << svg.str() << "</svg>\n";
}

void write_bars(std::ostream& out, const chart& figure) {
  validate(figure);
  const value_axis axis(figure, plot_bottom, plot_top);
  std::ostringstream svg;
  begin_svg(svg, 640, 385, figure.title);
  draw_text(svg, plot_left, 25, "font-size='16' font-weight='bold'", figure.title);
  draw_axes(svg, figure, axis);
  for (std::size_t index = 0; index < figure.lines.size(); ++index) {
    draw_bars(svg, figure, axis, index);
  }
  if (figure.reference) {
    const double y = axis.position(*figure.reference);
    svg << "<path d='M" << plot_left << ' ' << y << 'H' << plot_right << "' stroke='black'/>\n";
    draw_text(svg, plot_right + 6, y + 4, "text-anchor='start'", figure.reference_label);
  }
  out << svg.str() << "</svg>\n";
}

}  // namespace bench
