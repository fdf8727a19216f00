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

}  // namespace txsync_test::streams::descriptors
