// For scenarios that bring their own kind of htm lock, and so have no use for each of `all_locks`.
#pragma once

#include "scenarios/scenario.hpp"

namespace txsync_test::scenarios {

template <void (*Body)(dice&)>
struct htm_only {
  explicit htm_only(std::string_view name, const traits& how = {.weight = 2}) {
    [[maybe_unused]] const registration everywhere(name, how,
                                                   []<class Lock>(dice& roll) { Body(roll); });
    std::erase_if(registry(),
                  [&](const scenario& each) { return each.name == name && each.lock != "htm"; });
  }
};

}  // namespace txsync_test::scenarios
