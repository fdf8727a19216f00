// Immediate accesses and early release, and STAMP's macros over them.
#include <algorithm>
#include <cstdint>
#include <stdexcept>

#include "../../examples/tm_macros.hpp"
#include "metatm/fixtures.hpp"

namespace txsync_test::machine::immediate {
namespace {

struct record {
  std::array<char, 21> bytes{};
};

TEST_CASE("outside a transaction, immediate accesses are plain", "[immediate]") {
  long place = 1;
  record wide;
  imst(place, imld(place) + 1);
  imstid(place, imld(place) * 3);
  imst(wide, {{'a'}});
  release(place);
  CHECK(place == 6);
  CHECK(imld(wide).bytes[0] == 'a');
  CHECK(xgettxid() == 0);
}

TEST_CASE("a restart undoes imst and not imstid", "[immediate]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  long undone = 0;
  long kept = 0;
  record wide;
  lock.atomically([&] {
    imst(undone, imld(undone) + 1);
    add_one(undone);
    imst(undone, imld(undone) + 1);
    if (!first_attempt()) return;
    imstid(kept, 7);
    record filled;
    filled.bytes.fill('x');
    imst(wide, filled);
    xrestart();
  });
  CHECK(undone == 3);
  CHECK(kept == 7);
  CHECK(wide.bytes == record().bytes);
}

TEST_CASE("an exception undoes the imst of the section that it leaves", "[immediate]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  const bool nested = GENERATE(false, true);
  std::vector<long> places(3000);  // enough to make the log grow
  const work fail = [&] {
    try {
      lock.atomically([&] {
        for (long& each : places) imst(each, 2);
        throw std::runtime_error("failed");
      });
    } catch (const std::runtime_error&) {
    }
  };
  const work store_and_fail = [&] {
    imst(places[0], 1);
    fail();
  };
  nested ? lock.atomically(store_and_fail) : store_and_fail();
  CHECK(places[0] == 1);
  CHECK(std::count(places.begin(), places.end(), 0) == 2999);
}

// Covers the stack that the rollback itself will run on.
[[gnu::noinline]] void store_to_dead_frame() {
  std::array<long, 256> local{};
  local.fill(-1);
  for (long& each : local) imst(each, 7);
}

[[gnu::noinline]] long count_in_local() {
  long local = 0;
  xbegin();
  imst(local, imld(local) + 1);
  store_to_dead_frame();
  if (first_attempt()) xrestart();
  xend();
  return local;
}

TEST_CASE("a restart undoes imst to live locals, and spares dead frames", "[immediate]") {
  CHECK(count_in_local() == 1);
  int attempts = 0;
  lock_of_backend(GENERATE(0, 1, 2, 3)).atomically([&] {
    store_to_dead_frame();
    if (++attempts == 1) xrestart();
  });
  CHECK(attempts == 2);
}

TEST_CASE("immediate accesses join neither set", "[immediate]") {
  lines data;
  information seen;
  transaction([&] {
    data.load(0, 1);
    xstore(data[1], 1);
    imst(data[2], imld(data[3]));
    imstid(data[4], 1);
    seen = xinfo();
  });
  CHECK(seen.read_set == 1);
  CHECK(seen.write_set == 1);
}

TEST_CASE("immediate accesses meet nobody on their stripe", "[immediate]") {
  const bool is_htm = GENERATE(true, false);
  const any_lock lock = lock_of_backend(is_htm ? 0 : 1);
  struct alignas(64) {
    long shared = 0;
    long constant = 5;
    long own = 0;
  } line;
  flag inside;
  flag done;
  int attempts = 0;
  thread_group rival([&] {
    lock.atomically([&] {
      ++attempts;
      if (is_htm) xstore(line.shared, 1);
      static_cast<void>(xload(line.shared));
      inside.set();
      stay_until(done, line.shared);
    });
  });
  inside.wait();
  bool undisturbed = false;
  lock.atomically([&] {
    imstid(line.own, imld(line.constant));
    imst(line.own, imld(line.own) + 1);
    undisturbed = first_attempt() && !lock.claimed();
  });
  done.set();
  rival.join();
  CHECK(undisturbed);
  CHECK(attempts == 1);
  CHECK(line.own == 6);
}

TEST_CASE("release lets others store to a loaded place, until it is loaded again", "[immediate]") {
  const bool loads_again = GENERATE(false, true);
  lines data;
  flag released;
  flag stored;
  thread_group writer([&] {
    released.wait();
    nt_store(data[0], 1);
    stored.set();
  });
  int attempts = 0;
  transaction([&] {
    if (++attempts > 1) return;
    data.load(0, 2);
    release(data[0]);
    if (loads_again) data.load(0, 1);
    released.set();
    stay_until(stored, data[1]);
  });
  writer.join();
  CHECK(attempts == (loads_again ? 2 : 1));
}

TEST_CASE("release leaves a stored place in the write set", "[immediate]") {
  lines data;
  flag released;
  long seen = -1;
  thread_group reader([&] {
    released.wait();
    seen = nt_load(data[0]);
  });
  transaction([&] {
    if (!first_attempt()) return;
    add_one(data[0]);
    release(data[0]);
    released.set();
    stay_until_restarted(data[1]);
  });
  reader.join();
  CHECK(seen == 0);
}

TEST_CASE("a released place can be stored to, and the store undone", "[immediate]") {
  lines data;
  lock_of_backend(GENERATE(0, 1, 2, 3)).atomically([&] {
    release(data[1]);  // never loaded
    data.load(0, 1);
    release(data[0]);
    add_one(data[0]);
    if (first_attempt()) xrestart();
  });
  CHECK(data[0] == 1);
}

struct node {
  long number = 0;
  int small = 0;
  float real = 0;
  node* next = nullptr;
  void* data = nullptr;
  const char* name = nullptr;
  long (*compare)(const void*, const void*) = nullptr;
};

long compare_nothing(const void* /*left*/, const void* /*right*/) { return 0; }

[[gnu::noinline]] void write_mixed_types(node& first, node& second) {
  STM_WRITE(first.number, &second);
  STM_WRITE(first.small, STM_READ(first.small) + 1L);
  STM_WRITE_F(first.real, STM_READ_F(first.real) + 0.5);
  STM_WRITE_P(first.next, static_cast<void*>(&second));
  STM_WRITE_P(first.data, 42L);
  STM_WRITE_P(first.name, "first");
  STM_WRITE_P(first.compare, &compare_nothing);
  STM_LOCAL_WRITE(second.number, nullptr);
  STM_LOCAL_WRITE(second.small, second.small + 1L);
  STM_LOCAL_WRITE_F(second.real, 2);
  STM_LOCAL_WRITE_P(second.next, nullptr);
  STM_LOCAL_WRITE_P(second.data, STM_READ_P(first.name));
  STM_EARLY_RELEASE(first.name);
}

[[gnu::noinline]] void run_as_stamp_does(node& first, node& second) {
  STM_BEGIN_WR();
  write_mixed_types(first, second);
  STM_FREE(STM_MALLOC(8));
  if (first_attempt()) STM_RESTART();
  STM_END();
}

TEST_CASE("STAMP's macros convert among pointers and numbers", "[immediate]") {
  node first;
  node second{.number = 1, .next = &first};
  STM_STARTUP();
  STM_THREAD_T* STM_SELF = STM_NEW_THREAD();
  STM_INIT_THREAD(STM_SELF, 0);
  run_as_stamp_does(first, second);
  STM_BEGIN_RD();
  STM_END();
  STM_FREE_THREAD(STM_SELF);
  STM_SHUTDOWN();
  CHECK(first.number == reinterpret_cast<std::intptr_t>(&second));
  CHECK(first.small == 1);
  CHECK(first.real == 0.5F);
  CHECK(first.next == &second);
  CHECK(reinterpret_cast<std::intptr_t>(first.data) == 42);
  CHECK((first.compare == &compare_nothing));
  CHECK(second.number == 0);
  CHECK(second.small == 1);
  CHECK(second.real == 2.0F);
  CHECK(second.next == nullptr);
  CHECK(second.data == static_cast<const void*>(first.name));
}

}  // namespace
}  // namespace txsync_test::machine::immediate
