// For --size: a program with SECTION_COUNT distinct one-word sections.
#include <txsync/txsync.hpp>

#include <array>
#include <cstddef>
#include <utility>

#ifndef SECTION_COUNT
#define SECTION_COUNT 1
#endif

namespace {

txsync::cx_lock lock;
std::array<long, SECTION_COUNT> counters{};

// Each has a word of its own, so that the compiler cannot fold them into one. None is inlined into
// main, which GCC takes to run once and so optimizes differently.
template <std::size_t Index>
[[gnu::noinline]] void increment() {
  lock.atomically([](auto& tx) { tx.store(counters[Index], tx.load(counters[Index]) + 1); });
}

template <std::size_t... Indices>
constexpr auto increments(std::index_sequence<Indices...> /*all*/) {
  return std::array{&increment<Indices>...};
}

}  // namespace

int main() {
  for (const auto section : increments(std::make_index_sequence<SECTION_COUNT>{})) {
    section();
  }
  return counters.back() == 1 ? 0 : 1;
}
