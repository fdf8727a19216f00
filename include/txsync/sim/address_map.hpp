#pragma once

#include <cstdint>
#include <vector>

namespace txsync::detail::simulated {

/// A hash table from integers to values, which is emptied in constant time between runs.
template <class Value>
class address_map {
 public:
  /// Inserts `Value{}` if the key is new. The reference is good until the next insertion.
  Value& operator[](std::uint64_t key) {
    if (2 * size_ >= slots_.size()) grow();
    slot& found = slot_for(key);
    if (found.run != run_) {
      found = {key, run_, Value{}};
      ++size_;
    }
    return found.value;
  }

  Value* find(std::uint64_t key) noexcept {
    slot& found = slot_for(key);
    return found.run == run_ ? &found.value : nullptr;
  }

  void clear() noexcept {
    ++run_;
    size_ = 0;
  }

 private:
  struct slot {
    std::uint64_t key = 0;
    std::uint64_t run = 0;
    Value value{};
  };

  slot& slot_for(std::uint64_t key) noexcept {
    const std::size_t last = slots_.size() - 1;
    auto index = static_cast<std::size_t>((key * 0x9E3779B97F4A7C15U) >> 32) & last;
    while (slots_[index].run == run_ && slots_[index].key != key) index = (index + 1) & last;
    return slots_[index];
  }

  void grow() {
    std::vector<slot> old(2 * slots_.size());
    old.swap(slots_);
    for (const slot& each : old) {
      if (each.run == run_) slot_for(each.key) = each;
    }
  }

  std::vector<slot> slots_ = std::vector<slot>(256);
  std::uint64_t run_ = 1;
  std::size_t size_ = 0;
};

}  // namespace txsync::detail::simulated
