// The plot writer on text and values that could break it.
#include "simulated/plot.hpp"

#include <cmath>
#include <sstream>

#include "harness/trial.hpp"

namespace bench {
namespace {

std::string svg_of(const std::vector<double>& values, bool logarithmic) {
  std::ostringstream out;
  write_svg(out, {"<b>", "<b>", "<b>", {"<b>", "2"}, {{"<b>", values}}, logarithmic});
  return out.str();
}

bool is_refused(const std::vector<double>& values) {
  try {
    svg_of(values, false);
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}

void check_plots() {
  check_that(escaped("<a&'\">\1µ") == "&#60;a&#38;&#39;&#34;&#62; µ", "wrong escapes");
  for (const bool logarithmic : {false, true}) {
    for (const std::vector<double>& values : {std::vector{0.0, 0.0}, {5, 5}, {-3, 1e9}}) {
      const std::string svg = svg_of(values, logarithmic);
      for (const char* stray : {"<b>", "nan", "inf"}) {
        check_that(svg.find(stray) == std::string::npos, "raw text or a bad coordinate in a plot");
      }
    }
  }
  check_that(is_refused({1}), "a short series was plotted");
  check_that(is_refused({1, std::nan("")}), "a value that is no number was plotted");
}

}  // namespace
}  // namespace bench

int main() { bench::check_plots(); }
