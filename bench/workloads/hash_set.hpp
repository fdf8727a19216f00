#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "harness/trial.hpp"

namespace bench {

/// The base of the sets for `set_workload` that are a library's hash map from each key to itself.
/// A lookup reads the value.
struct hash_set_info {
  static constexpr const char* name = "hash_map";
  static constexpr bool keyed = true;
  static constexpr std::uint32_t default_key_range = 65536;

  template <class Entries>
  static std::vector<std::uint64_t> checked_keys_of(const Entries& entries) {
    std::vector<std::uint64_t> keys;
    keys.reserve(entries.size());
    for (const auto& [key, value] : entries) {
      check_equal("a key's value", value, key);
      keys.push_back(key);
    }
    return keys;
  }
};

/// For subjects that hold a lock, since it ignores the handle.
class standard_hash_set : public hash_set_info {
 public:
  explicit standard_hash_set(const std::vector<std::uint64_t>& keys) {
    for (const std::uint64_t key : keys) {
      map_.emplace(key, key);
    }
  }

  bool contains(auto& /*tx*/, std::uint64_t key) const {
    const auto found = map_.find(key);
    return found != map_.end() && found->second == key;
  }
  bool insert(auto& /*tx*/, std::uint64_t key) { return map_.try_emplace(key, key).second; }
  bool remove(auto& /*tx*/, std::uint64_t key) { return map_.erase(key) != 0; }
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const { return checked_keys_of(map_); }

 private:
  std::unordered_map<std::uint64_t, std::uint64_t> map_;
};

}  // namespace bench
