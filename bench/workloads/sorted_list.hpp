#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "workloads/chained_set.hpp"

namespace bench {

/// A set of keys as one chain.
class sorted_list : public table_of_chains<0> {
 public:
  static constexpr const char* name = "list";
  static constexpr std::uint32_t default_key_range = 1U << 8U;

  explicit sorted_list(std::vector<std::uint64_t> keys)
      : table_of_chains(descending(std::move(keys))) {}

 private:
  /// So that each goes in at the front.
  static std::vector<std::uint64_t> descending(std::vector<std::uint64_t> keys) {
    std::sort(keys.rbegin(), keys.rend());
    return keys;
  }
};

}  // namespace bench
