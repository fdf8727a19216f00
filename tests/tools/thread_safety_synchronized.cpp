// Only compiled: see expect_warnings.cmake.
#include <txsync/condition_variable.hpp>
#include <txsync/synchronized.hpp>

#include <vector>

namespace thread_safety_synchronized {

using list = txsync::synchronized<std::vector<int>>;
list numbers;
long changes __attribute__((guarded_by(numbers))) = 0;
txsync::condition_variable filled;

void temporary_guards() {
  numbers.lock()->push_back(1);
  numbers.lock()->push_back(2);
  if (auto held = numbers.try_lock()) held->clear();
  numbers.with_lock([](auto& all) { all.clear(); });
}

void named_guard() {
  auto held = numbers.lock();
  filled.wait(held, [&] { return !held->empty(); });
  ++changes;
}

void constructed_guard() {
  {
    const list::guard held(numbers);
    ++changes;
  }
  ++changes;  // warns
}

long reader() {
  const auto held = numbers.lock_shared();
  ++changes;  // warns
  return changes;
}

void twice() {
  const list::guard held(numbers);
  const list::guard again(numbers);  // warns
}

void escapes() {
  auto& all = *numbers.lock();  // warns
  all.clear();
}

void no_guard() { ++changes; }  // warns

}  // namespace thread_safety_synchronized
