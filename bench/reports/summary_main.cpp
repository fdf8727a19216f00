// txsync_summary: the headline alone, so that a first run builds only the locks that it shows.
#include "reports/reports.hpp"

int main(int argc, char** argv) { return bench::run_program(argc, argv, {bench::headline()}); }
