// txsync_summary: the short table alone, so that a first run builds only the subjects that it
// shows.
#include "harness/options.hpp"
#include "ratios/arguments.hpp"

namespace bench {
namespace {

void summary_program(int argc, char** argv) {
  options given(argc, argv);
  if (given.flag("--help") || given.flag("-h")) return print_ratios_usage();
  run_summary(given);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::summary_program, argc, argv); }
