// readv, writev, sendmsg and recvmsg, where they differ from the scalar calls.
#include <climits>
#include <cstdlib>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::vectors {

TEST_CASE("vectors on a file are undone, also under O_DIRECT") {
  FOR_EACH_BACKEND;
  char path[] = "/tmp/txsync-vector-XXXXXX";
  const int fd = ::mkstemp(path);
  ::unlink(path);
  if (::fcntl(fd, F_SETFL, GENERATE(0, O_DIRECT)) != 0) {
    ::close(fd);
    WARN("skipped: this file system has no O_DIRECT");
    return;
  }
  constexpr std::size_t block = 4096;
  alignas(block) static char bytes[2 * block];
  std::fill_n(std::fill_n(bytes, block, 'a'), block, 'b');
  const iovec swapped[] = {{bytes + block, block}, {nullptr, 0}, {bytes, block}};
  const iovec straight[] = {{bytes, block}, {bytes + block, block}};
  lock.abandon([&](handle& tx) { xcall::writev(tx, fd, swapped, 3); });
  CHECK(::lseek(fd, 0, SEEK_END) == 0);
  ssize_t size = 0;
  lock.atomically([&](handle& tx) { size = xcall::writev(tx, fd, swapped, 3); });
  CHECK(size == sizeof bytes);
  ::lseek(fd, 0, SEEK_SET);
  lock.abandon([&](handle& tx) { size = xcall::readv(tx, fd, straight, 2); });
  CHECK(size == sizeof bytes);
  CHECK(std::string(bytes + block - 1, 2) == "ba");
  CHECK(::lseek(fd, 0, SEEK_CUR) == 0);
  ::close(fd);
}

TEST_CASE("each appended vector keeps its own bytes, and the section reads them back") {
  FOR_EACH_BACKEND;
  char path[] = "/tmp/txsync-vector-XXXXXX";
  const int fd = ::mkostemp(path, O_APPEND);
  ::unlink(path);
  const auto append = [&](handle& tx, char letter) {
    const iovec parts[] = {{&letter, 1}, {&letter, 1}};
    xcall::writev(tx, fd, parts, 2);
  };
  std::string seen = ".....";
  off_t size_within = -1;
  lock.atomically([&](handle& tx) {
    append(tx, 'a');
    lock.abandon([&](handle& child) { append(child, 'x'); });
    append(tx, 'b');
    const iovec parts[] = {{seen.data(), 1}, {seen.data() + 1, 4}};
    xcall::lseek(tx, fd, 0, SEEK_SET);
    xcall::readv(tx, fd, parts, 2);
    struct stat status {};
    if (::fstat(fd, &status) == 0) size_within = status.st_size;
    if (tx.status().attempt == 1) tx.restart();
    tx.become_exclusive();
    append(tx, 'c');
  });
  CHECK(seen == "aabb.");
  CHECK(size_within == 0);
  char stored[8] = {};
  CHECK(::pread(fd, stored, 7, 0) == 6);
  CHECK(std::string(stored) == "aabbcc");
  ::close(fd);
}

TEST_CASE("a bad vector fails at the call, and transfers nothing") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  line.put("x");
  char letter = 0;
  std::vector<iovec> many(IOV_MAX + 1, {&letter, 1});
  const iovec huge[] = {{&letter, SSIZE_MAX}, {&letter, 2}};
  const iovec missing[] = {{&letter, 1}, {nullptr, 1}};
  msghdr message = message_with(many);
  std::vector<int> errors;
  lock.atomically([&](handle& tx) {
    const auto note = [&](ssize_t result) { errors.push_back(result < 0 ? errno : 0); };
    note(xcall::readv(tx, line.in, many.data(), IOV_MAX + 1));
    note(xcall::writev(tx, line.out, many.data(), -1));
    note(xcall::writev(tx, line.out, huge, 2));
    note(xcall::writev(tx, line.out, missing, 2));
    note(xcall::readv(tx, line.in, nullptr, 1));
    note(xcall::sendmsg(tx, line.out, nullptr, 0));
    note(xcall::sendmsg(tx, line.out, &message, 0));
    note(xcall::recvmsg(tx, line.in, &message, 0));
    note(xcall::readv(tx, line.in, nullptr, 0));
  });
  CHECK(errors ==
        std::vector<int>{EINVAL, EINVAL, EINVAL, EFAULT, EFAULT, EFAULT, EMSGSIZE, EMSGSIZE, 0});
  CHECK(line.drain() == "x");
}

TEST_CASE("each deferred vector keeps its own bytes, in closed and open children too") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  const auto write_twice = [&](handle& tx, char letter) {
    const iovec parts[] = {{&letter, 1}, {&letter, 1}};
    xcall::writev(tx, line.out, parts, 2);
  };
  lock.atomically([&](handle& tx) {
    lock.abandon([&](handle& child) { write_twice(child, 'x'); });
    write_twice(tx, 'b');
    tx.open_nested([&](handle& child) { write_twice(child, 'a'); });
    write_twice(tx, 'c');
    tx.become_exclusive();
    write_twice(tx, 'd');
  });
  CHECK(line.drain() == "aabbccdd");
}

// A message of some bytes, with room for one descriptor.
struct parcel {
  explicit parcel(std::string bytes) : text(std::move(bytes)) {
    message.msg_control = control;
    message.msg_controllen = sizeof control;
  }
  std::string text;
  iovec part{text.data(), text.size()};
  alignas(cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {};
  msghdr message = message_with({&part, 1});
};

void send_descriptor(any_lock& lock, int through, int fd) {
  parcel sent("fd");
  cmsghdr* header = CMSG_FIRSTHDR(&sent.message);
  header->cmsg_len = CMSG_LEN(sizeof fd);
  header->cmsg_level = SOL_SOCKET;
  header->cmsg_type = SCM_RIGHTS;
  std::memcpy(CMSG_DATA(header), &fd, sizeof fd);
  // The section is exclusive by then, so the exception commits it.
  lock.abandon([&](handle& tx) { xcall::sendmsg(tx, through, &sent.message, 0); });
}

TEST_CASE("a descriptor is passed once, behind replayed input") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  const channel passed("pipe");
  line.put("ab");
  lock.abandon([&](handle& tx) { read_text(tx, line.in); });
  send_descriptor(lock, line.out, passed.out);
  line.put("z");
  parcel got("........");
  lock.abandon([&](handle& tx) { xcall::recvmsg(tx, line.in, &got.message, MSG_CMSG_CLOEXEC); });
  CHECK(got.text == "abfd....");
  REQUIRE(got.message.msg_controllen == sizeof got.control);
  int fd = -1;
  std::memcpy(&fd, CMSG_DATA(CMSG_FIRSTHDR(&got.message)), sizeof fd);
  CHECK(::fcntl(fd, F_GETFD) == FD_CLOEXEC);
  CHECK(::write(fd, "!", 1) == 1);
  CHECK(passed.drain() == "!");
  CHECK(line.drain() == "z");
  ::close(fd);
}

TEST_CASE("replayed input reports that control data was dropped, and ends there") {
  FOR_EACH_BACKEND;
  const channel line(GENERATE("socket", "datagram"));
  send_descriptor(lock, line.out, line.out);
  line.put("z");
  lock.abandon([&](handle& tx) { read_text(tx, line.in); });
  parcel got("....");
  got.message.msg_controllen = 0;
  lock.atomically([&](handle& tx) { xcall::recvmsg(tx, line.in, &got.message, 0); });
  CHECK(got.text == "fd..");
  CHECK(got.message.msg_flags == MSG_CTRUNC);
}

}  // namespace txsync_test::streams::vectors
