#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "harness/live_run.hpp"
#include "ratios/rounds.hpp"

namespace bench {

/// Rows of cells, of which the first is the heading.
using table = std::vector<std::vector<std::string>>;

/// Prints aligned Markdown to standard output.
void print_table(const table& rows);

/// Prints "[3/8] what" to standard error, counting `index` from zero.
void print_progress(std::size_t index, std::size_t count, const std::string& what);

std::string two_decimals(double value);

/// Such as "1.25 to 1.50".
std::string describe_range(const spread& figure);

/// Such as "rbtree, 1% writes, 2 threads". Default write shares and key ranges are left out.
std::string describe_work(const run_spec& spec);

}  // namespace bench
