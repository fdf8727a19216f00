// Moves items between two containers, each under its own lock and backend. Threads nest the locks
// in opposite orders, and nobody ever finds an item in both places or in neither.
#include <txsync/txsync.hpp>

#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>

namespace {

struct warehouse {
  txsync::htm_lock lock;
  txsync::hash_map<int, std::string> items;
};

struct shop {
  txsync::tml_lock lock;
  txsync::map<int, std::string> items;
};

template <class Place>
void put(Place& place, int id, const std::string& item) {
  place.lock.atomically([&](auto& tx) { place.items.insert_or_assign(tx, id, item); });
}

template <class Place>
bool has(Place& place, int id) {
  return place.lock.atomically([&](auto& tx) { return place.items.find(tx, id).has_value(); });
}

template <class From, class To>
void move_item(From& from, To& to, int id) {
  from.lock.atomically([&](auto& tx) {
    const auto item = from.items.find(tx, id);
    if (!item) return;
    from.items.erase(tx, id);
    put(to, id, *item);  // joins this section
  });
}

constexpr int item_count = 16;
constexpr int rounds = 5'000;

}  // namespace

int main() {
  warehouse back;
  shop front;
  for (int id = 0; id < item_count; ++id) put(back, id, "item " + std::to_string(id));

  std::thread stocker([&] {
    for (int round = 0; round < rounds; ++round) move_item(back, front, round % item_count);
  });
  std::thread returner([&] {
    for (int round = 0; round < rounds; ++round) move_item(front, back, round % item_count);
  });

  int misplaced = 0;
  for (int round = 0; round < rounds; ++round) {
    const int id = round % item_count;
    if (back.lock.atomically([&](auto&) { return has(back, id) == has(front, id); })) ++misplaced;
  }
  stocker.join();
  returner.join();

  std::printf("%d of %d audits found an item in both places or neither\n", misplaced, rounds);
  return misplaced == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
