// The stages that a program goes through: it is generated, predicted, and run.
#pragma once

#include <cstdint>

#include "generated/program.hpp"

namespace txsync_test::generated {

// The same program for a seed on every platform. It may break the library's rules.
program generate(std::uint64_t seed);

// Removes from `whole` each step that breaks a rule, or whose outcome the manual leaves open.
// Returns what the rest must observe.
trace legalize_and_predict(program& whole);

// Runs a legal program on the library.
trace interpret(const program& whole);

}  // namespace txsync_test::generated
