// Results that may throw on their way out, and branches that have none.
#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"

namespace txsync_test::composition::results {
namespace {

struct fragile {
  explicit fragile(int& copies_left) : fuse(&copies_left) {}
  fragile(const fragile& other) : fuse(other.fuse) {
    if ((*fuse)-- == 0) throw failure{};
  }
  int* fuse;
};

TEMPLATE_LIST_TEST_CASE("a plain exception from a result's move means that nothing happened",
                        "[results]", all_locks) {
  enum class way { outermost, nested, branch };
  const way taken = GENERATE(way::outermost, way::nested, way::branch);
  TestType lock;
  int thrown = 0;
  for (int copies = 0; copies < 4; ++copies) {
    int fuse = copies;
    long value = 0;
    bool took_effect = true;
    const auto body = [&](typename TestType::transaction& tx) {
      tx.store(value, 1);
      return fragile(fuse);
    };
    const auto note_outcome = [&](const std::function<void()>& section) {
      took_effect = !fails(section);
    };
    if (taken == way::outermost) {
      note_outcome([&] { lock.atomically(body); });
    } else {
      lock.atomically([&](auto& tx) {
        tx.store(value, 0);
        note_outcome([&] { taken == way::nested ? lock.atomically(body) : tx.or_else(body); });
      });
    }
    thrown += fuse < 0 ? 1 : 0;
    CHECK(value == (took_effect ? 1 : 0));
  }
  CHECK(thrown >= 2);
}

TEMPLATE_LIST_TEST_CASE("a branch that only retries needs no result", "[results]", all_locks) {
  TestType lock;
  long value = 0;
  const auto retries = [](auto& branch) { branch.retry(); };
  CHECK(lock.atomically([&](auto& tx) {
    return tx.or_else(
        retries, [](auto&) { return 1; }, retries, [](auto&) { return 2L; });
  }) == 1);
  const auto forgets = [&](auto& tx) {
    return tx.or_else([&](auto& branch) { branch.store(value, 1); }, [](auto&) { return 1; });
  };
  CHECK_THROWS_AS(lock.atomically(forgets), txsync::usage_error);
  CHECK(value == 0);
}

}  // namespace
}  // namespace txsync_test::composition::results
