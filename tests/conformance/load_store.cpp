// load and store on places of every size and alignment.
#include <txsync/txsync.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <new>
#include <numeric>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"

namespace txsync_test::load_store {
namespace {

using byte = unsigned char;
using bytes = std::vector<byte>;

template <std::size_t Size>
using blob = std::array<byte, Size>;

struct [[gnu::packed]] packed {
  char tag;
  std::uint64_t wide;
  std::uint16_t narrow;
};

struct alignas(128) over_aligned {
  blob<128> contents;
};

// One section that loads a place, stores `value` to it and loads it again.
struct exchange {
  byte* place;
  bytes value;
  bool abandon;
  bytes before;
  bytes after;
};

template <class T, class Lock>
void run_exchange(Lock& lock, exchange& step) {
  T& place = *std::launder(reinterpret_cast<T*>(step.place));
  T value{};
  std::memcpy(&value, step.value.data(), sizeof value);
  lock.atomically([&](auto& tx) {
    const T before = tx.load(std::as_const(place));
    tx.store(place, value);
    const T after = tx.load(place);
    std::memcpy(step.before.data(), &before, sizeof before);
    std::memcpy(step.after.data(), &after, sizeof after);
    if (step.abandon) throw failure{};
  });
}

// Tries every legal offset across two cache lines, and checks the bytes around the place too.
void check_offsets(std::size_t size, std::size_t alignment,
                   const std::function<void(exchange&)>& run) {
  bytes memory(size + 512);
  const std::size_t start = 256 - reinterpret_cast<std::uintptr_t>(memory.data()) % 128;
  for (std::size_t offset = start; offset <= start + 128; offset += alignment) {
    for (const bool abandon : {true, false}) {
      std::iota(memory.begin(), memory.end(), byte{0});
      bytes expected = memory;
      const bytes old_value(&memory[offset], &memory[offset + size]);
      exchange step{&memory[offset], old_value, abandon, bytes(size), bytes(size)};
      for (byte& each : step.value) each = static_cast<byte>(~each);
      if (!abandon) std::memcpy(&expected[offset], step.value.data(), size);

      CAPTURE(size, offset - start, abandon);
      REQUIRE(fails([&] { run(step); }) == abandon);
      REQUIRE((step.before == old_value));
      REQUIRE((step.after == step.value));
      REQUIRE((memory == expected));
    }
  }
}

template <class Lock, class... Types>
void check_types() {
  Lock lock;
  (check_offsets(sizeof(Types), alignof(Types),
                 [&](exchange& step) { run_exchange<Types>(lock, step); }),
   ...);
}

TEMPLATE_LIST_TEST_CASE("a place may have any size and alignment", "[load_store]", all_locks) {
  check_types<TestType, byte, std::uint16_t, std::uint32_t, std::uint64_t, blob<3>, blob<8>, packed,
              std::array<std::uint32_t, 5>, over_aligned, blob<9001>>();
}

enum class colour : std::uint8_t { red, green };

struct no_default {
  explicit no_default(int initial) : value(initial) {}
  int value;
};

TEMPLATE_LIST_TEST_CASE("store converts, and a load of several places gives a tuple of copies",
                        "[load_store]", all_locks) {
  TestType lock;
  long wide = 0;
  double real = 0;
  const long* pointer = nullptr;
  colour shade = colour::red;
  no_default wrapped(1);
  const bool constant = true;
  const auto loaded = lock.atomically([&](auto& tx) {
    tx.store(wide, short{-2});
    tx.store(real, 3);
    tx.store(pointer, &wide);
    tx.store(shade, colour::green);
    tx.store(wrapped, no_default(tx.load(wrapped).value + 1));
    auto copies = tx.load(wide, real, pointer, shade, constant);
    tx.store(wide, 5);
    tx.store(pointer, nullptr);
    return copies;
  });
  using copies = std::tuple<long, double, const long*, colour, bool>;
  STATIC_REQUIRE(std::is_same_v<decltype(loaded), const copies>);
  CHECK((loaded == copies(-2, 3.0, &wide, colour::green, true)));
  CHECK(wide == 5);
  CHECK(pointer == nullptr);
  CHECK(wrapped.value == 2);
}

TEMPLATE_LIST_TEST_CASE("overlapping and repeated stores roll back to the oldest value",
                        "[load_store]", all_locks) {
  using triple = std::array<int, 3>;
  TestType lock;
  triple place{1, 2, 3};
  triple seen{};
  CHECK(fails([&] {
    lock.atomically([&](auto& tx) {
      tx.store(place[1], 20);
      tx.store(place, triple{4, 5, 6});
      for (int value = 0; value <= 1000; ++value) tx.store(place[2], value);
      seen = tx.load(place);
      throw failure{};
    });
  }));
  CHECK(seen == triple{4, 5, 1000});
  CHECK(place == triple{1, 2, 3});
}

}  // namespace
}  // namespace txsync_test::load_store
