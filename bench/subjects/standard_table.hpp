#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "harness/settings.hpp"

namespace bench {

/// Tables for `reservations` under a subject that holds locks, since they ignore the handle. Keys
/// that differ modulo `Stripes` are in different maps, so each stripe can have a lock of its own.
template <std::uint32_t Stripes>
struct standard_table {
  template <class Row>
  class of {
   public:
    std::optional<Row> find(auto& /*tx*/, std::uint32_t key) const {
      const auto& map = stripes_[key % Stripes].map;
      const auto found = map.find(key);
      if (found == map.end()) return std::nullopt;
      return found->second;
    }

    void insert_or_assign(auto& /*tx*/, std::uint32_t key, const Row& row) { fill(key, row); }
    void modify(auto& /*tx*/, std::uint32_t key, auto change) { change(map_of(key).at(key)); }
    void erase(auto& /*tx*/, std::uint32_t key) { map_of(key).erase(key); }

    void fill(std::uint32_t key, const Row& row) { map_of(key).insert_or_assign(key, row); }

    [[nodiscard]] std::vector<std::pair<std::uint32_t, Row>> contents() const {
      std::vector<std::pair<std::uint32_t, Row>> all;
      for (const stripe& each : stripes_) all.insert(all.end(), each.map.begin(), each.map.end());
      return all;
    }

   private:
    struct alignas(cache_line) stripe {
      std::unordered_map<std::uint32_t, Row> map;
    };

    auto& map_of(std::uint32_t key) { return stripes_[key % Stripes].map; }

    std::array<stripe, Stripes> stripes_;
  };
};

}  // namespace bench
