// Finds two accesses to plain data, one a write, of which neither happens before the other.
#pragma once

#include <txsync/sim/weak_memory.hpp>

namespace txsync::detail::simulated {

struct plain_access {
  enum kind_type { read, write, retire };

  kind_type kind;
  unsigned thread;
  /// Its lock's name, or 0 outside a section. Sections of different locks are not compared: plain
  /// delete and new, which the checker does not see, may have moved the memory between them.
  unsigned lock;
  source_site where;
  bool atomic = false;  // it may race with another such
};

class race_detector {
 public:
  void reset() {
    first_.clear();
    records_.resize(1);
  }

  /// Records an access. Returns an earlier one that it races with, or that retired the place.
  const plain_access* check(const plain_access& access, const vector_clock& clock,
                            const void* place, std::size_t size) {
    const plain_access* culprit = nullptr;
    for_each_word(place, size, [&](std::uintptr_t word, std::uint8_t bytes) {
      if (!culprit) culprit = check_word(access, clock, word, bytes);
    });
    return culprit;
  }

  void forget(const void* place, std::size_t size) {
    for_each_word(place, size, [&](std::uintptr_t word, std::uint8_t /*bytes*/) {
      if (std::size_t* first = first_.find(word)) *first = 0;
    });
  }

 private:
  struct record {
    plain_access access;
    std::uint32_t step;
    std::uint8_t bytes;
    std::size_t next;  // 0 ends the list
  };

  template <class Visit>
  static void for_each_word(const void* place, std::size_t size, const Visit& visit) {
    const std::uintptr_t begin = address_of(place);
    const std::uintptr_t end = begin + size;
    for (std::uintptr_t word = begin / 8 * 8; word < end; word += 8) {
      const unsigned from_begin = 0xFFU << (begin > word ? begin - word : 0);
      const unsigned to_end = 0xFFU >> (end < word + 8 ? word + 8 - end : 0);
      visit(word, static_cast<std::uint8_t>(from_begin & to_end));
    }
  }

  const plain_access* check_word(const plain_access& access, const vector_clock& clock,
                                 std::uintptr_t word, std::uint8_t bytes) {
    std::size_t& first = first_[word];
    std::size_t same = 0;
    for (std::size_t index = first; index != 0; index = records_[index].next) {
      const record& each = records_[index];
      const plain_access& earlier = each.access;
      if ((each.bytes & bytes) == 0) continue;
      if (earlier.kind == plain_access::retire) return &earlier;
      if (earlier.lock != access.lock && earlier.lock != 0 && access.lock != 0) continue;
      if ((earlier.kind != plain_access::read || access.kind != plain_access::read) &&
          !(earlier.atomic && access.atomic) && each.step > clock[earlier.thread]) {
        return &earlier;
      }
      if (earlier.thread == access.thread && earlier.kind == access.kind &&
          earlier.lock == access.lock && earlier.atomic == access.atomic && each.bytes == bytes) {
        same = index;
      }
    }
    if (same == 0) {
      records_.push_back({access, 0, bytes, first});
      same = first = records_.size() - 1;
    }
    records_[same].access = access;
    records_[same].step = clock[access.thread];
    return nullptr;
  }

  address_map<std::size_t> first_;
  std::vector<record> records_;
};

}  // namespace txsync::detail::simulated
