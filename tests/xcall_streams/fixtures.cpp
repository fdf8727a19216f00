#include "xcall_streams/fixtures.hpp"

#include <termios.h>

#include <cstdlib>
#include <random>

namespace txsync_test::streams {
namespace {

template <class Lock>
class lock_of final : public any_lock {
 public:
  void atomically(const body& section) override { lock_.atomically(adapter{section}); }
  void exclusively(const body& section) override { lock_.exclusively(adapter{section}); }
  void lock() override { lock_.lock(); }
  void unlock() override { lock_.unlock(); }

 private:
  struct adapter {
    const body& section;
    void operator()(typename Lock::transaction& tx) const {
      txsync::detail::frame& open = txsync::detail::section_of(tx);
      handle erased(txsync::detail::handle_key{}, open);
      section(erased);
    }
  };
  Lock lock_;
};

int must(long result) {
  if (result < 0) throw std::system_error(errno, std::generic_category());
  return static_cast<int>(result);
}

int bound_to_loopback(int type) {
  const int fd = must(::socket(AF_INET, type, 0));
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  must(::bind(fd, reinterpret_cast<sockaddr*>(&address), sizeof address));
  return fd;
}

}  // namespace

std::unique_ptr<any_lock> make_lock(std::string_view name) {
  if (name == "htm") return std::make_unique<lock_of<txsync::htm_lock>>();
  if (name == "tml") return std::make_unique<lock_of<txsync::tml_lock>>();
  return std::make_unique<lock_of<txsync::mutex_lock>>();
}

void any_lock::abandon(const body& section) {
  struct abandoned {};
  try {
    atomically([&](handle& tx) {
      section(tx);
      throw abandoned{};
    });
  } catch (const abandoned&) {
    return;
  }
}

int late_error_of(const std::function<void()>& work) {
  try {
    work();
  } catch (const txsync::late_error& error) {
    return error.committed() ? error.code().value() : -error.code().value();
  }
  return 0;
}

channel::channel(std::string_view kind) {
  int ends[2] = {-1, -1};
  if (kind == "pipe") {
    must(::pipe(ends));
  } else if (kind == "packets") {
    must(::pipe2(ends, O_DIRECT));
  } else if (kind == "fifo") {
    const std::string path = "/tmp/txsync-fifo-" + std::to_string(::getpid()) + "-" +
                             std::to_string(std::random_device()());
    must(::mkfifo(path.c_str(), 0600));
    ends[0] = must(::open(path.c_str(), O_RDONLY | O_NONBLOCK));
    ends[1] = must(::open(path.c_str(), O_WRONLY));
    must(::fcntl(ends[0], F_SETFL, 0));
    ::unlink(path.c_str());
  } else if (kind == "terminal" || kind == "lines" || kind == "master") {
    ends[1] = must(::posix_openpt(O_RDWR | O_NOCTTY));
    must(::unlockpt(ends[1]));
    ends[0] = must(::open(::ptsname(ends[1]), O_RDWR | O_NOCTTY));
    termios modes{};
    must(::tcgetattr(ends[0], &modes));
    ::cfmakeraw(&modes);
    if (kind == "lines") modes.c_lflag |= ICANON;
    must(::tcsetattr(ends[0], TCSANOW, &modes));
    if (kind == "master") std::swap(ends[0], ends[1]);
  } else if (kind == "tcp" || kind == "udp") {
    const int type = kind == "tcp" ? SOCK_STREAM : SOCK_DGRAM;
    ends[0] = bound_to_loopback(type);
    ends[1] = bound_to_loopback(type);
    if (type == SOCK_STREAM) must(::listen(ends[0], 1));
    const sockaddr_in address = local_address(ends[0]);
    must(::connect(ends[1], reinterpret_cast<const sockaddr*>(&address), sizeof address));
    if (type == SOCK_STREAM) ::close(std::exchange(ends[0], must(::accept(ends[0], {}, {}))));
  } else {
    const int with_boundaries = kind == "datagram" ? SOCK_DGRAM : SOCK_SEQPACKET;
    must(::socketpair(AF_UNIX, kind == "socket" ? SOCK_STREAM : with_boundaries, 0, ends));
  }
  in = ends[0];
  out = ends[1];
}

channel::~channel() {
  close_plainly(in);
  close_plainly(out);
}

void channel::put(std::string_view text) const { must(::write(out, text.data(), text.size())); }

void channel::await_input() const {
  pollfd watched{in, POLLIN, 0};
  if (::poll(&watched, 1, 30'000) != 1) give_up("input");
}

std::string channel::take(std::size_t size) const {
  std::string text(size, '\0');
  for (std::size_t got = 0; got < size;) {
    await_input();
    got += static_cast<std::size_t>(must(::read(in, text.data() + got, size - got)));
  }
  return text;
}

std::string channel::drain() const {
  std::string text;
  char letter = 0;
  for (pollfd watched{in, POLLIN, 0}; ::poll(&watched, 1, 0) == 1 && ::read(in, &letter, 1) == 1;) {
    text += letter;
  }
  return text;
}

msghdr message_with(std::span<iovec> parts) {
  msghdr message{};
  message.msg_iov = parts.data();
  message.msg_iovlen = static_cast<decltype(message.msg_iovlen)>(parts.size());
  return message;
}

void set_option(int fd, int name, int value) {
  must(::setsockopt(fd, SOL_SOCKET, name, &value, sizeof value));
}

void set_time_limit(int fd, int name, int milliseconds) {
  const timeval limit{0, milliseconds * 1000};
  must(::setsockopt(fd, SOL_SOCKET, name, &limit, sizeof limit));
}

void set_minimum(int terminal, int bytes, int tenths) {
  termios modes{};
  must(::tcgetattr(terminal, &modes));
  modes.c_cc[VMIN] = static_cast<cc_t>(bytes);
  modes.c_cc[VTIME] = static_cast<cc_t>(tenths);
  must(::tcsetattr(terminal, TCSANOW, &modes));
}

void close_plainly(int& fd) {
  if (fd >= 0) ::close(std::exchange(fd, -1));
}

sockaddr_in local_address(int fd) {
  sockaddr_in address{};
  socklen_t size = sizeof address;
  must(::getsockname(fd, reinterpret_cast<sockaddr*>(&address), &size));
  return address;
}

std::size_t open_descriptors() {
  std::size_t count = 0;
  for (int fd = 0; fd < 256; ++fd) count += ::fcntl(fd, F_GETFD) >= 0 ? 1 : 0;
  return count;
}

std::string failure(int error) { return "errno " + std::to_string(error); }

std::string read_text(handle& tx, int fd, std::size_t most) {
  std::string text(most, '\0');
  const ssize_t size = xcall::read(tx, fd, text.data(), most);
  return size < 0 ? failure(errno) : text.substr(0, static_cast<std::size_t>(size));
}

std::string read_text(any_lock& lock, int fd, std::size_t most) {
  std::string text;
  lock.atomically([&](handle& tx) { text = read_text(tx, fd, most); });
  return text;
}

ssize_t write_text(handle& tx, int fd, std::string_view text, std::error_code* late) {
  return xcall::write(tx, fd, text.data(), text.size(), late);
}

}  // namespace txsync_test::streams
