// The plot writers and the reader of saved runs, on text and values that could break them.
#include "plots/plot.hpp"

#include <cmath>
#include <sstream>

#include "harness/options.hpp"
#include "harness/trial.hpp"
#include "plots/run_plots.hpp"
#include "plots/saved_run.hpp"

namespace bench {
namespace {

std::string svg_of(const std::vector<double>& values, bool logarithmic) {
  std::ostringstream out;
  chart figure{"<b>", "<b>", "<b>", {"<b>", "2"}, {{"<b>", values}}, logarithmic};
  write_svg(out, figure);
  figure.reference = 1;
  figure.reference_label = "<b>";
  write_bars(out, figure);
  write_rows(out, figure, {"<b>", "<b>"});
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

saved_run example_run() {
  return {{{"cx_lock", "list", 2, "std::mutex", 0.7, 1, 2.5, 2.25, 2.75},
           {"cx_lock", "list", 2, best_stm, 0.9, {}, 0.5, 0.25, 1},
           {"<b>µ", "<b>", 8, "<b>", {}, {}, 1, 1, 1}},
          {{"<b>", "<b>", 2, 1.5, 0.03, 20, 4000, 0.9, 0}}};
}

void check_saved_forms() {
  const std::string text = text_of(example_run());
  check_that(parse_run(text, "f").ratios.at(0).median == 2.5, "a ratio was misread");
  std::string windows;
  for (const char each : text) windows += each == '\n' ? "\t \r\n\r\n" : std::string(1, each);
  const std::string joined =
      text_of({example_run().ratios, {}}) + text_of({{}, example_run().latencies});
  for (const std::string& form :
       {text, windows, "\xEF\xBB\xBF" + text, text.substr(0, text.size() - 1), joined}) {
    check_that(text_of(parse_run(form, "f")) == text, "a saved run did not come back the same");
  }
}

void expect_complaint(const std::string& text, const std::string& wanted) {
  std::string complaint = "nothing";
  try {
    parse_run(text, "f");
  } catch (const std::invalid_argument& error) {
    complaint = error.what();
  }
  if (!complaint.starts_with(wanted))
    throw check_failure("expected " + wanted + ", not " + complaint);
}

void check_malformed_runs() {
  const std::string head = "txsync-bench 1\n";
  const std::string start = "ratio\ta\tb\t2\tc\t-\t-\t";
  expect_complaint("", "f: there are no results");
  expect_complaint(head, "f: there are no results");
  expect_complaint("txsync-bench 2\n", "f:1: expected 'txsync-bench 1'");
  expect_complaint(start + "1\t1\t1\n", "f:1: expected 'txsync-bench 1'");
  expect_complaint("\xFF\xFEt", "f:1: this is not UTF-8");
  expect_complaint(head + "ratio\t\xB5s", "f:2: this is not UTF-8");
  expect_complaint(head + "\nspeed\t1", "f:3: a row starts with");
  expect_complaint(head + start + "1\t1", "f:2: a ratio row has 10 fields");
  expect_complaint(head + "ratio\ta\tb\t2.5\tc\t-\t-\t1\t1\t1", "f:2: threads");
  expect_complaint(head + start + "1\t1\t1\n" + start + "2\t2\t2", "f:3: this repeats");
  for (const char* number : {"1,5", "nan", "inf", "-1", "1e300", "1e-300", "-", ""}) {
    expect_complaint(head + start + number + "\t1\t1", "f:2: median");
  }
}

void check_run_plots() {
  saved_run run = example_run();
  const auto plots = plots_of(run);
  check_equal("the number of plots", plots.size(), 4);
  for (const auto& [name, svg] : plots) {
    check_that(svg.find("<b>") == std::string::npos, "a name from the file became markup");
  }
  check_that(plots.at("headline.svg").find(">2.5<") != std::string::npos, "a bar has no figure");
  run.ratios.erase(run.ratios.begin() + 1);
  check_that(!plots_of(run).contains("stm.svg"), "peers that did not run were plotted");
}

void plot_test(int /*argc*/, char** /*argv*/) {
  check_plots();
  check_saved_forms();
  check_malformed_runs();
  check_run_plots();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::plot_test, argc, argv); }
