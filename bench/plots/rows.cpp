// Charts with a row for each column, for when there are too many to stand side by side.
#include <algorithm>
#include <array>
#include <sstream>

#include "plots/drawing.hpp"
#include "plots/plot.hpp"

namespace bench {
namespace {

constexpr double rows_top = 92, row_height = 18, rows_width = 440;

/// SVG cannot measure text, so this allows for a wide font.
double room_for(const std::vector<std::string>& texts) {
  std::size_t longest = 0;
  for (const std::string& each : texts) longest = std::max(longest, each.size());
  return 24 + 6.8 * static_cast<double>(longest);
}

/// Shapes tell the series apart without colour, and stay visible where they coincide.
void draw_mark(std::ostream& svg, double x, double y, std::size_t index) {
  constexpr std::array shapes{"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-1 -7h2v14h-2z",
                              "m0 -5l5 5l-5 5l-5 -5z"};
  const char* colour = drawing::colours[index % drawing::colours.size()];
  svg << "<path d='M" << x << ' ' << y << shapes[index % shapes.size()] << "' stroke='" << colour
      << "' fill='" << (index % shapes.size() == 2 ? "none" : colour) << "'/>\n";
}

void draw_row_grid(std::ostream& svg, const chart& figure, const drawing::value_axis& axis,
                   double bottom) {
  const auto draw_rule = [&](double value, const char* colour) {
    svg << "<path d='M" << axis.position(value) << ' ' << rows_top << 'V' << bottom << "' stroke='"
        << colour << "'/>\n";
  };
  // A wide logarithmic axis has room to label only the powers of ten.
  const bool crowded = figure.logarithmic && axis.ticks().size() > 12;
  for (const double tick : axis.ticks()) {
    const std::string label = drawing::tick_label(tick);
    if (crowded && label[label.find_first_not_of("0.")] != '1') continue;
    draw_rule(tick, "#ccc");
    for (const double y : {rows_top - 6, bottom + 16}) {
      drawing::draw_text(svg, axis.position(tick), y, "text-anchor='middle'", label);
    }
  }
  if (figure.reference) draw_rule(*figure.reference, "black");
}

}  // namespace

void write_rows(std::ostream& out, const chart& figure, const std::vector<std::string>& notes) {
  using drawing::draw_text;
  drawing::validate(figure);
  if (notes.size() != figure.columns.size()) throw std::invalid_argument("each row needs a note");
  const double left = room_for(figure.columns);
  const double right = left + rows_width;
  const double width = right + 12 + std::max(room_for(notes), room_for({figure.x_label}));
  const double bottom = rows_top + row_height * static_cast<double>(notes.size());
  const drawing::value_axis axis(figure, left, right);

  std::ostringstream svg;
  drawing::begin_svg(svg, static_cast<int>(width), static_cast<int>(bottom) + 50, figure.title);
  draw_text(svg, 16, 25, "font-size='16' font-weight='bold'", figure.title);
  draw_text(svg, (left + right) / 2, bottom + 38, "text-anchor='middle'", figure.y_label);
  draw_text(svg, right + 24, rows_top - 6, "font-size='12'", figure.x_label);
  for (std::size_t row = 0; row < notes.size(); ++row) {
    const double top = rows_top + row_height * static_cast<double>(row);
    if (row % 2 == 0) drawing::draw_box(svg, 8, top, width - 16, row_height, "#f2f2f2");
    draw_text(svg, left - 10, top + 13, "text-anchor='end' font-size='12'", figure.columns[row]);
    draw_text(svg, right + 24, top + 13, "font-size='12'", notes[row]);
  }
  draw_row_grid(svg, figure, axis, bottom);
  double legend_x = left;
  for (std::size_t index = 0; index < figure.lines.size(); ++index) {
    const series& marks = figure.lines[index];
    draw_mark(svg, legend_x, 52, index);
    draw_text(svg, legend_x + 10, 56, "text-anchor='start'", marks.name);
    legend_x += 16 + room_for({marks.name});
    for (std::size_t row = 0; row < notes.size(); ++row) {
      if (!axis.shows(marks.values[row])) continue;
      draw_mark(svg, axis.position(marks.values[row]),
                rows_top + row_height * (static_cast<double>(row) + 0.5), index);
    }
  }
  out << svg.str() << "</svg>\n";
}

}  // namespace bench
