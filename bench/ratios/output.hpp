#pragma once

#include <string>

#include "harness/live_run.hpp"
#include "harness/table.hpp"
#include "ratios/rounds.hpp"

namespace bench {

/// Such as "1.25 to 1.50".
std::string describe_range(const spread& figure);

/// Such as "rbtree, 1% writes, 2 threads". Default write shares and key ranges are left out.
std::string describe_work(const run_spec& spec);

/// The same without the number of working threads.
std::string describe_load(const run_spec& spec);

}  // namespace bench
