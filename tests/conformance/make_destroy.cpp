// make and destroy: new that is undone on rollback, and delete that waits for commit.
#include <txsync/txsync.hpp>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <utility>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/tracked.hpp"

namespace txsync_test::make_destroy {
namespace {

struct alignas(256) over_aligned : tracked {
  using tracked::tracked;
};

TEMPLATE_LIST_TEST_CASE("make and destroy pair with plain delete and new", "[make]", all_locks) {
  TestType lock;
  std::atomic<int> live = 0;
  auto* slot = new over_aligned(live, 1);
  int live_inside = 0;
  lock.atomically([&](auto& tx) {
    over_aligned* const old = tx.load(slot);
    tx.destroy(old);
    tx.destroy(static_cast<tracked*>(nullptr));
    tx.store(slot, tx.template make<over_aligned>(live, tx.load(old->value) + 1));
    live_inside = live;
  });
  CHECK(live_inside == 2);
  CHECK(live == 1);
  CHECK(slot->value == 2);
  CHECK(reinterpret_cast<std::uintptr_t>(slot) % 256 == 0);
  delete slot;
}

TEMPLATE_LIST_TEST_CASE("each object is deleted once, whether its section commits or not", "[make]",
                        all_locks) {
  enum class ending { commit, roll_back, throw_when_exclusive };
  TestType lock;
  for (const ending end : {ending::commit, ending::roll_back, ending::throw_when_exclusive}) {
    CAPTURE(end);
    std::atomic<int> old_live = 0;
    std::atomic<int> new_live = 0;
    std::atomic<int> passing_live = 0;
    std::vector<tracked*> slots(2000);
    for (tracked*& slot : slots) slot = new tracked(old_live);
    fails([&] {
      lock.atomically([&](auto& tx) {
        for (tracked*& slot : slots) {
          auto* const made = txsync::make<tracked>(tx, new_live);
          tx.store(made->value, 1);
          tx.destroy(tx.load(slot));
          tx.store(slot, made);
        }
        tx.destroy(txsync::make<over_aligned>(tx, passing_live));
        if (end == ending::throw_when_exclusive) tx.become_exclusive();
        if (end != ending::commit) throw failure{};
      });
    });
    CHECK(old_live == (end == ending::roll_back ? 2000 : 0));
    CHECK(new_live == (end == ending::roll_back ? 0 : 2000));
    CHECK(passing_live == 0);
    for (const tracked* slot : slots) delete slot;
  }
}

// Has allocation functions of its own, takes a move-only argument, and may refuse to be built.
struct picky {
  static inline int blocks = 0;

  static void* operator new(std::size_t size) {
    ++blocks;
    return ::operator new(size);
  }
  static void operator delete(void* block) {
    --blocks;
    ::operator delete(block);
  }

  explicit picky(std::unique_ptr<int> given) : owned(std::move(given)) {
    if (!owned) throw failure{};
  }

  std::unique_ptr<int> owned;
};

TEMPLATE_LIST_TEST_CASE("a constructor that throws in make leaks nothing", "[make]", all_locks) {
  TestType lock;
  int blocks_inside = 0;
  CHECK(fails([&] {
    lock.atomically([&](auto& tx) {
      static_cast<void>(txsync::make<picky>(tx, std::make_unique<int>(1)));
      blocks_inside = picky::blocks;
      static_cast<void>(txsync::make<picky>(tx, nullptr));
    });
  }));
  CHECK(blocks_inside == 1);
  CHECK(picky::blocks == 0);
}

struct base {
  virtual ~base() = default;
};

class calls_when_destroyed : public base {
 public:
  explicit calls_when_destroyed(const std::function<void()>& action) : action_(&action) {}
  ~calls_when_destroyed() override { (*action_)(); }

 private:
  const std::function<void()>* action_;
};

TEMPLATE_LIST_TEST_CASE("destructors run after the attempt and may start sections", "[make]",
                        all_locks) {
  TestType lock;
  int outside_sections = 0;
  int destroyed = 0;
  const std::function<void()> count = [&] {
    if (!txsync::in_section()) ++outside_sections;
    lock.atomically([&](auto& tx) {
      tx.destroy(txsync::make<int>(tx, 0));
      tx.store(destroyed, tx.load(destroyed) + 1);
    });
  };
  for (const bool abandon : {false, true}) {
    fails([&] {
      lock.atomically([&](auto& tx) {
        for (int i = 0; i < 3; ++i) {
          base* const made = txsync::make<calls_when_destroyed>(tx, count);
          if (!abandon) tx.destroy(made);
        }
        if (abandon) throw failure{};
      });
    });
  }
  CHECK(outside_sections == 6);
  CHECK(destroyed == 6);
}

}  // namespace
}  // namespace txsync_test::make_destroy
