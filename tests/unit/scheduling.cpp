// The scheduling policy, and the list that finds one sleeper among many.
#include <txsync/detail/adapt/scheduling.hpp>
#include <txsync/detail/park/keyed_list.hpp>

#include <list>
#include <map>
#include <random>
#include <vector>

#include "support/catch.hpp"

namespace txsync_test::scheduling_policy {

namespace detail = txsync::detail;
namespace scheduling = detail::scheduling;

TEST_CASE("a chronic restarter is penalized, unless it is large or holds something") {
  detail::conflict_stats small;
  detail::conflict_stats large;
  small.note_loss(4);
  CHECK(scheduling::standing_of(false, small) == scheduling::ordinary);
  small.note_loss(4);
  CHECK(scheduling::standing_of(false, small) == scheduling::penalized);
  CHECK(scheduling::standing_of(true, small) == scheduling::boosted);
  small.note_commit(4);
  CHECK(scheduling::standing_of(false, small) == scheduling::ordinary);

  for (int loss = 0; loss < 5; ++loss) large.note_loss(200);
  CHECK(scheduling::standing_of(false, large) == scheduling::ordinary);
}

TEST_CASE("the best standing has most turns, and none starves") {
  scheduling::turn_order order;
  int turns[scheduling::standings] = {};
  for (int turn = 0; turn < 1000; ++turn) ++turns[order.next([](auto) { return true; })];
  CHECK(turns[scheduling::boosted] > 700);
  CHECK(turns[scheduling::ordinary] >= 100);
  CHECK(turns[scheduling::penalized] >= 100);
}

TEST_CASE("a keyed list keeps each key's nodes in order through any insertions and removals") {
  struct node {
    std::uintptr_t key = 0;
    bool listed = false;
    node* previous = nullptr;
    node* next = nullptr;
    node* below[2] = {};
  };
  std::vector<node> nodes(300);
  detail::keyed_list<node> list;
  std::map<std::uintptr_t, std::list<node*>> model;
  std::mt19937 random(1);
  int mismatches = 0;
  for (int step = 0; step < 3000; ++step) {
    node& chosen = nodes[random() % nodes.size()];
    chosen.listed = !chosen.listed;
    if (chosen.listed) {
      chosen.key = random() % 100;
      list.push_back(chosen);
      model[chosen.key].push_back(&chosen);
    } else {
      list.erase(chosen);
      model[chosen.key].remove(&chosen);
    }
    for (const auto& [key, expected] : model) {
      std::list<node*> found;
      for (node* each = list.oldest(key); each; each = each->next) found.push_back(each);
      if (found != expected) ++mismatches;
    }
  }
  CHECK(mismatches == 0);
}

}  // namespace txsync_test::scheduling_policy
