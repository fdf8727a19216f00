// The command line that txsync_summary and txsync_ratios share.
#pragma once

#include "harness/options.hpp"
#include "harness/settings.hpp"
#include "ratios/rounds.hpp"

namespace bench {

void print_ratios_usage();

settings read_settings(options& given);

/// `timing` gives the defaults.
method read_method(options& given, method timing = {});

/// Prints the short table.
void run_summary(options& given);

}  // namespace bench
