// Seeded random operations on a search tree, checked against std::set.
#include <txsync/txsync.hpp>

#include <atomic>
#include <cstddef>
#include <functional>
#include <mutex>
#include <random>
#include <set>
#include <shared_mutex>
#include <vector>

#include "../../bench/harness/plain_handle.hpp"
#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"
#include "support/tracked.hpp"

namespace txsync_test::random_set {
namespace {

struct node : tracked {
  using tracked::tracked;
  node* left = nullptr;
  node* right = nullptr;
};

struct tree {
  node* root = nullptr;
  std::atomic<int> live = 0;
};

enum class action { find, insert, erase };

struct step {
  action what = action::find;
  long key = 0;
};

enum class entry { section, abandoned_section, exclusive_section, holder, shared_holder };

// Steps that take effect together.
struct batch {
  entry how = entry::section;
  std::vector<step> steps;
};

template <class Access>
void unlink(Access& tx, node*& link) {
  node* const gone = tx.load(link);
  node** leftmost = &gone->right;
  while (node* const next = tx.load(*leftmost)) leftmost = &next->left;
  tx.store(*leftmost, tx.load(gone->left));
  tx.store(link, tx.load(gone->right));
  tx.destroy(gone);
}

// Returns one bit for each step: whether its key was there.
template <class Access>
unsigned apply_steps(Access& tx, tree& keys, const batch& work) {
  unsigned found = 0;
  for (const step& each : work.steps) {
    node** link = &keys.root;
    node* at = tx.load(*link);
    while (at != nullptr && tx.load(at->value) != each.key) {
      link = each.key < tx.load(at->value) ? &at->left : &at->right;
      at = tx.load(*link);
    }
    found = 2 * found + (at != nullptr ? 1U : 0U);
    if (each.what == action::erase && at != nullptr) unlink(tx, *link);
    if (each.what == action::insert && at == nullptr) {
      tx.store(*link, tx.template make<node>(keys.live, each.key));
    }
  }
  return found;
}

template <class Lock>
unsigned apply_under(Lock& lock, tree& keys, const batch& work) {
  const auto body = [&](auto& tx) {
    const unsigned found = apply_steps(tx, keys, work);
    if (work.how == entry::abandoned_section) throw failure{static_cast<long>(found)};
    return found;
  };
  const bench::plain_handle plain;
  if (work.how == entry::holder) {
    const std::lock_guard held(lock);
    return apply_steps(plain, keys, work);
  }
  if (work.how == entry::shared_holder) {
    const std::shared_lock held(lock);
    return apply_steps(plain, keys, work);
  }
  try {
    return work.how == entry::exclusive_section ? lock.exclusively(body) : lock.atomically(body);
  } catch (const failure& error) {
    return static_cast<unsigned>(error.value);
  }
}

unsigned apply_to_model(std::set<long>& model, const batch& work) {
  std::set<long> scratch;
  for (const step& each : work.steps) {
    if (work.how == entry::abandoned_section && model.contains(each.key)) scratch.insert(each.key);
  }
  std::set<long>& keys = work.how == entry::abandoned_section ? scratch : model;
  unsigned found = 0;
  for (const step& each : work.steps) {
    found = 2 * found + (keys.contains(each.key) ? 1U : 0U);
    if (each.what == action::insert) keys.insert(each.key);
    if (each.what == action::erase) keys.erase(each.key);
  }
  return found;
}

// Threads share the tree but not their keys, so each can keep an exact model of its own.
batch random_batch(std::mt19937& random, int thread, int threads) {
  batch work;
  work.how = random() % 2 == 0 ? entry::section : static_cast<entry>(random() % 5);
  work.steps.resize(1 + random() % 4);
  for (step& each : work.steps) {
    if (work.how != entry::shared_holder) each.what = static_cast<action>(random() % 3);
    each.key = static_cast<long>(random() % 48) * threads + thread;
  }
  return work;
}

std::vector<long> drain_in_order(node* root) {
  std::vector<long> keys;
  std::vector<node*> path;
  for (node* at = root; at != nullptr || !path.empty();) {
    for (; at != nullptr; at = at->left) path.push_back(at);
    const node* const next = path.back();
    path.pop_back();
    keys.push_back(next->value);
    at = next->right;
    delete next;
  }
  return keys;
}

void check_against_model(int threads, unsigned seed,
                         const std::function<unsigned(tree&, const batch&)>& apply) {
  CAPTURE(threads, seed);
  tree keys;
  std::vector<std::set<long>> models(static_cast<std::size_t>(threads));
  std::atomic<int> wrong_answers = 0;
  run_together(threads, [&](int thread) {
    std::mt19937 random(seed + static_cast<unsigned>(thread));
    std::set<long>& model = models[static_cast<std::size_t>(thread)];
    for (int round = 0; round < 5000; ++round) {
      const batch work = random_batch(random, thread, threads);
      if (apply(keys, work) != apply_to_model(model, work)) ++wrong_answers;
    }
  });
  std::set<long> expected;
  for (std::set<long>& model : models) expected.merge(model);
  CHECK(wrong_answers == 0);
  CHECK(drain_in_order(keys.root) == std::vector<long>(expected.begin(), expected.end()));
  CHECK(keys.live == 0);
}

TEMPLATE_LIST_TEST_CASE("random operations on a tree agree with std::set", "[random]", all_locks) {
  TestType lock;
  const auto apply = [&](tree& keys, const batch& work) { return apply_under(lock, keys, work); };
  for (const int threads : {1, 2, 5}) {
    check_against_model(threads, 100 * static_cast<unsigned>(threads), apply);
  }
}

}  // namespace
}  // namespace txsync_test::random_set
