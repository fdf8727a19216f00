// Dining philosophers. Each fork has its own lock, and everyone reaches left first, which deadlocks
// with mutexes. Nested sections take both forks or neither, so here the order does not matter.
#include <txsync/txsync.hpp>

#include <array>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

namespace {

class table_fork {
 public:
  void pick_up() {
    lock_.atomically([&](auto& tx) {
      if (tx.load(taken_)) tx.retry();
      tx.store(taken_, true);
    });
  }

  void pick_up_with(table_fork& other) {
    lock_.atomically([&](auto&) {
      pick_up();
      other.pick_up();  // if this retries, the first fork goes back on the table
    });
  }

  void put_down() {
    lock_.atomically([&](auto& tx) { tx.store(taken_, false); });
  }

  int uses = 0;  // plain data, for whoever has the fork

 private:
  txsync::cx_lock lock_;
  txsync::var<bool> taken_ = false;
};

constexpr std::size_t seats = 5;
constexpr int meals = 2'000;

void dine(table_fork& left, table_fork& right) {
  for (int meal = 0; meal < meals; ++meal) {
    left.pick_up_with(right);
    ++left.uses;
    ++right.uses;
    left.put_down();
    right.put_down();
  }
}

}  // namespace

int main() {
  std::array<table_fork, seats> forks;
  std::vector<std::thread> philosophers;
  philosophers.reserve(seats);
  for (std::size_t seat = 0; seat < seats; ++seat) {
    philosophers.emplace_back([&forks, seat] { dine(forks[seat], forks[(seat + 1) % seats]); });
  }
  for (auto& philosopher : philosophers) philosopher.join();

  int miscounted = 0;
  for (const table_fork& each : forks) {
    if (each.uses != 2 * meals) ++miscounted;
  }
  std::printf("%zu philosophers ate %d meals each; %d forks miscounted\n", seats, meals,
              miscounted);
  return miscounted == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
