// Fails each allocation of a read that comes in pieces. No byte may be lost, even if the section
// goes on to commit.
#include <txsync/txsync.hpp>

#include <string>

#include "support/replaced_new.hpp"

namespace {

namespace heap = txsync_test::heap;
namespace xcall = txsync::xcall;
using txsync_test::expect;
using handle = txsync::mutex_lock::transaction;

// Returns whether the read made as many allocations as `position`.
bool read_with_refusal(long position, bool exclusive) {
  txsync::mutex_lock lock;
  int ends[2];
  expect(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0, "there are sockets");
  const timeval limit{0, 1000};
  expect(::setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) == 0, "a read ends");
  std::string room(std::size_t{1} << 18, '\0');
  expect(::write(ends[1], "ab", 2) == 2, "the first piece is sent");
  lock.atomically([&](handle& tx) {
    if (tx.status().attempt != 1) return;
    xcall::read(tx, ends[0], room.data(), 2);
    tx.restart();
  });
  expect(::write(ends[1], "cd", 2) == 2, "the second piece is sent");

  bool struck = false;
  const auto section = [&](handle& tx) -> ssize_t {
    if (tx.status().attempt != 1) return 0;
    if (exclusive) tx.become_exclusive();
    heap::refuse_from = heap::requests + position;
    heap::refuse_until = heap::refuse_from + 1;
    ssize_t got = 0;
    try {
      got = xcall::recv(tx, ends[0], room.data(), room.size(), MSG_WAITALL);
    } catch (const std::bad_alloc&) {
      got = 0;
    }
    struck = heap::requests >= heap::refuse_until;
    return got;
  };
  ssize_t size = 0;
  try {
    size = lock.atomically(section);
  } catch (const txsync::late_error& error) {
    // The read has gone on to wait, and the refusal has struck its undo.
    expect(!exclusive && error.code() == std::errc::not_enough_memory, "the loss is reported");
    for (const int end : ends) ::close(end);
    return false;
  }
  heap::refuse_until = 0;
  expect(size >= 0, "the read does not fail");
  std::string text(room.data(), static_cast<std::size_t>(size));
  const ssize_t rest = lock.atomically(
      [&](handle& tx) { return xcall::recv(tx, ends[0], room.data(), 8, MSG_DONTWAIT); });
  if (rest > 0) text.append(room.data(), static_cast<std::size_t>(rest));
  expect(text == "abcd", "each byte is read once");
  for (const int end : ends) ::close(end);
  return struck;
}

}  // namespace

int main() {
  for (const bool exclusive : {false, true}) {
    long position = 0;
    while (read_with_refusal(position, exclusive)) ++position;
    expect(position > 0, "the read allocates");
  }
}
