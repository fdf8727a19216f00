// Descriptors that a section closes, opens or duplicates, or that share one object.
#include <cstdlib>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::descriptors {

TEST_CASE("a read sees the end of file that the section's own close makes") {
  FOR_EACH_BACKEND;
  channel line(GENERATE("pipe", "socket"));
  std::string got = "nothing yet";
  lock.atomically([&, out = std::exchange(line.out, -1)](handle& tx) {
    xcall::close(tx, out);
    got = read_text(tx, line.in);
  });
  CHECK(got.empty());
}

TEST_CASE("a pipe's write end cannot read what was given back") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  line.put("abc");
  lock.abandon([&](handle& tx) { read_text(tx, line.in); });
  REQUIRE(read_text(lock, line.out) == failure(EBADF));
  CHECK(read_text(lock, line.in) == "abc");
}

TEST_CASE("a read of an eventfd is final, so its duplicates agree") {
  FOR_EACH_BACKEND;
  const int counter = ::eventfd(5, EFD_NONBLOCK);
  const int twin = ::dup(counter);
  std::string got;
  lock.abandon([&](handle& tx) { got = read_text(tx, twin, 8); });
  CHECK(got.size() == 8);
  CHECK(read_text(lock, counter, 8) == failure(EAGAIN));
  CHECK(read_text(lock, twin, 8) == failure(EAGAIN));
  ::close(twin);
  ::close(counter);
}

}  // namespace txsync_test::streams::descriptors
