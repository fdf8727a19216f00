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

}  // namespace txsync_test::streams::descriptors
