// What the kinds of plot share.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <limits>
#include <sstream>
#include <stdexcept>

#include "plots/plot.hpp"

namespace bench::drawing {

// Okabe and Ito's colours, which stay apart for colour-blind readers.
inline constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                    "#000000", "#e69f00", "#56b4e9"};

inline void validate(const chart& figure) {
  for (const series& each : figure.lines) {
    if (each.values.size() != figure.columns.size() ||
        !std::ranges::all_of(each.values, [](double value) { return std::isfinite(value); })) {
      throw std::invalid_argument("'" + each.name + "' needs a finite value for each column");
    }
  }
}

/// Round ticks that span a chart's values, laid out between the coordinates `from` and `to`.
class value_axis {
 public:
  value_axis(const chart& figure, double from, double to)
      : logarithmic_(figure.logarithmic), from_(from), to_(to) {
    double least = logarithmic_ ? std::numeric_limits<double>::max() : 0;
    double most = 0;
    for (const series& each : figure.lines) {
      for (const double value : each.values) {
        if (!shows(value)) continue;
        least = std::min(least, value);
        most = std::max(most, value);
      }
    }
    if (figure.reference) {
      least = std::min(least, *figure.reference);
      most = std::max(most, *figure.reference);
    }
    if (least > most) least = most = 1;
    logarithmic_ ? place_round_numbers(least, most) : place_even_steps(least, most);
  }

  [[nodiscard]] const std::vector<double>& ticks() const { return ticks_; }
  [[nodiscard]] bool shows(double value) const { return !logarithmic_ || value > 0; }
  [[nodiscard]] double position(double value) const {
    const double low = scaled(ticks_.front());
    return from_ + (to_ - from_) * (scaled(value) - low) / (scaled(ticks_.back()) - low);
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
  double from_;
  double to_;
  std::vector<double> ticks_;
};

inline void draw_text(std::ostream& svg, double x, double y, std::string_view attributes,
                      std::string_view text) {
  svg << "<text x='" << x << "' y='" << y << "' " << attributes << '>' << escaped(text)
      << "</text>\n";
}

inline void draw_box(std::ostream& svg, double x, double y, double width, double height,
                     const char* colour) {
  svg << "<rect x='" << x << "' y='" << y << "' width='" << width << "' height='" << height
      << "' fill='" << colour << "'/>\n";
}

inline std::string tick_label(double tick) {
  std::ostringstream label;
  label << tick;
  return label.str();
}

/// A plot brings its own white ground, so that it reads the same on a dark page.
inline void begin_svg(std::ostream& svg, int width, int height, const std::string& title) {
  svg << std::fixed << std::setprecision(1) << "<svg xmlns='http://www.w3.org/2000/svg' width='"
      << width << "' height='" << height << "' viewBox='0 0 " << width << ' ' << height
      << "' font-family='sans-serif' font-size='13'>\n<title>" << escaped(title)
      << "</title>\n<rect width='" << width << "' height='" << height << "' fill='white'/>\n";
}

}  // namespace bench::drawing
