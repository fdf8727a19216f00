#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace bench {

/// Rows of cells, of which the first is the heading.
using table = std::vector<std::vector<std::string>>;

/// Prints aligned Markdown to standard output.
void print_table(const table& rows);

/// Prints "[3/8] what" to standard error, counting `index` from zero.
void print_progress(std::size_t index, std::size_t count, const std::string& what);

std::string two_decimals(double value);

/// Such as "1 thread".
std::string describe_threads(unsigned count);

}  // namespace bench
