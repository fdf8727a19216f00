// A sealed library's constructor calls this allocator before the executable's state has met the
// library's. What the executable had by then must survive the meeting.
#include <txsync/cx_lock.hpp>

#include <cstdlib>
#include <mutex>
#include <thread>

#include "support/expect.hpp"

namespace locking_new {
constinit txsync::cx_lock heap;
}

void* operator new(std::size_t size) {
  const std::lock_guard held(locking_new::heap);
  return std::malloc(size);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

int main() {
  const auto name = [] { return txsync::detail::named_user().tag; };
  std::uint64_t others = 0;
  std::thread([&] { others = name(); }).join();
  txsync_test::expect(others != name(), "two threads have two names");
}
