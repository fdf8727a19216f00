// Each misuse names its cause, and leaves the thread able to go on.
#include <shared_mutex>

#include "metatm/fixtures.hpp"
#include "support/failure.hpp"

namespace txsync_test::machine::misuse {
namespace {

bool refused_inside(const char* cause, const work& action) {
  bool answer = false;
  transaction([&] { answer = refused(cause, action); });
  return answer;
}

bool is_outside_everything() {
  return !txsync::in_section() && refused("xpop() without", [] { xpop(); }) &&
         is_free(implicit_lock());
}

TEST_CASE("calls that need a transaction refuse without one", "[misuse]") {
  txsync::htm_lock lock;
  CHECK(refused("xend() without", [] { xend(); }));
  CHECK(refused("cx_end() without", [&] { cx_end(lock); }));
  CHECK(refused("xrestart() outside", [] { xrestart(); }));
  CHECK(refused("xvalidate() outside", [] { xvalidate(); }));
  CHECK(refused("xinfo() with no", [] { static_cast<void>(xinfo()); }));
  const std::lock_guard held(lock);
  CHECK(refused("cx_end() without", [&] { cx_end(lock); }));
  CHECK(is_outside_everything());
}

TEST_CASE("an end refuses a partner that is not its own", "[misuse]") {
  txsync::htm_lock lock;
  CHECK(refused_inside("cx_end() without", [&] { cx_end(lock); }));
  CHECK(refused_inside("xend() without", [&] { lock.atomically([](auto&) { xend(); }); }));
  CHECK(refused_inside("xpop() without", [] { xpop(); }));
  bool answer = false;
  transaction([&] { pushed([&] { answer = refused("xend() without", [] { xend(); }); }); });
  CHECK(answer);
  pushed([] { CHECK(refused_inside("xpop() while", [] { xpop(); })); });
  CHECK(is_outside_everything());
}

[[gnu::noinline]] void begin_only() { xbegin(); }

TEST_CASE("a body that leaves an xbegin or xpush open is rolled back", "[misuse]") {
  long place = 0;
  const auto body_with = [&](const work& unpaired) {
    return [&place, unpaired] {
      implicit_lock().atomically([&](auto&) { add_one(place), unpaired(); });
    };
  };
  CHECK(refused("xbegin() or cx_optimistic() still open", body_with(begin_only)));
  CHECK(refused("xpush() still open", body_with([] { xpush(), xpush(); })));
  CHECK(fails(body_with([] { xpush(), throw failure{}; })));
  CHECK(place == 0);
  CHECK(is_outside_everything());
}

TEST_CASE("an exclusive transaction cannot restart, wait or make way", "[misuse]") {
  long place = 0;
  cx_exclusive(implicit_lock());
  CHECK(refused("restart() cannot undo", [] { xrestart(); }));
  CHECK(refused("retry() cannot undo", [&] { xwait(place, 1); }));
  pushed([&] {
    CHECK(refused("xpush() suspended", [] { transaction([] {}); }));
    CHECK(refused("xpush() suspended", [&] { nt_store(place, 1); }));
    CHECK(refused("xpush() suspended", [] { implicit_lock().lock(); }));
  });
  cx_end(implicit_lock());
  CHECK(is_outside_everything());
}

TEST_CASE("a non-transactional access refuses inside a transaction", "[misuse]") {
  long place = 0;
  CHECK(refused_inside("non-transactional", [&] { nt_store(place, 1); }));
  CHECK(refused_inside("non-transactional", [&] { static_cast<void>(nt_load(place)); }));
}

TEST_CASE("xpush opens no lock that suspend has closed", "[misuse]") {
  bool answer = false;
  implicit_lock().atomically([&](auto& tx) {
    tx.suspend(
        [&] { pushed([&] { answer = refused("is suspended", [] { transaction([] {}); }); }); });
  });
  CHECK(answer);
}

[[gnu::noinline]] void enter_and_leave(txsync::htm_lock& lock) {
  cx_optimistic(lock);
  cx_end(lock);
}

TEST_CASE("unscoped sections under the thread's own shared lock are read-only", "[misuse]") {
  txsync::htm_lock lock;
  long place = 0;
  const std::shared_lock held(lock);
  CHECK(refused("read-only", [&] { cx_exclusive(lock); }));
  const std::shared_lock implicit(implicit_lock());
  CHECK(refused_inside("read-only", [&] { xstore(place, 1); }));
  CHECK_NOTHROW(transaction([&] { enter_and_leave(lock); }));
}

}  // namespace
}  // namespace txsync_test::machine::misuse
