// txsync_plot: SVG plots of a saved run.
#include <filesystem>
#include <iostream>
#include <stdexcept>

#include "harness/options.hpp"
#include "plots/run_plots.hpp"
#include "plots/saved_run.hpp"

namespace bench {
namespace {

void plot_program(int argc, char** argv) {
  options given(argc, argv);
  const auto path = given.text("--plot");
  const auto folder = given.text("--into");
  given.reject_rest();
  if (!path || !folder) throw std::invalid_argument("--plot=FILE and --into=DIR need each other");
  const auto plots = plots_of(parse_run(read_file(*path), *path));
  std::error_code error;
  std::filesystem::create_directories(*folder, error);
  if (error) throw std::system_error(error, "cannot make the folder " + *folder);
  for (const auto& [name, svg] : plots) {
    const std::string written = (std::filesystem::path(*folder) / name).string();
    write_file(written, svg);
    std::cout << written << '\n';
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::plot_program, argc, argv); }
