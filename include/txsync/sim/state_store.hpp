#pragma once

#include <cstring>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include <txsync/detail/platform/machine.hpp>
#include <txsync/sim/green_thread.hpp>

namespace txsync::detail::simulated {

/// The library's per-process and per-thread objects, fresh in each run. Their memory is reused.
class state_store {
 public:
  using directory = std::vector<std::pair<const blueprint*, void*>>;

  void* make(const blueprint& type) {
    auto found = blocks_.begin();
    while (found != blocks_.end() && (found->taken || found->type != &type)) ++found;
    if (found == blocks_.end()) {
      found = blocks_.insert(found, {&type, std::vector<line>(type.size / sizeof(line) + 1)});
      ends_[address_of(found->memory.data()) + type.size] = type.size;
    }
    found->taken = true;
    return std::memcpy(found->memory.data(), type.bytes, type.size);
  }

  /// The object of `type` in `objects`, which is made if there is none.
  void* find(directory& objects, const blueprint& type) {
    for (const auto& [known, object] : objects) {
      if (known == &type) return object;
    }
    return objects.emplace_back(&type, make(type)).second;
  }

  [[nodiscard]] bool contains(const void* place) const noexcept {
    const auto next = ends_.upper_bound(address_of(place));
    return next != ends_.end() && next->first - address_of(place) <= next->second;
  }

  /// `abandoned` says that threads were dropped, and with them what these objects point to.
  void end_run(bool abandoned) {
    constexpr std::size_t largest_with_pointers = 4096;
    for (block& each : blocks_) {
      if (abandoned && each.taken && each.type->size <= largest_with_pointers) {
        green_thread::keep_reachable(each.memory.data(), each.type->size);
      }
      each.taken = false;
    }
  }

 private:
  struct alignas(cache_line) line {
    unsigned char bytes[cache_line];
  };
  struct block {
    const blueprint* type;
    std::vector<line> memory;
    bool taken = false;
  };
  std::vector<block> blocks_;
  std::map<std::uintptr_t, std::size_t> ends_;  // where each block ends, and its size
};

}  // namespace txsync::detail::simulated
