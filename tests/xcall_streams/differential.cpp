// Seeded sequences of calls, made plainly on one channel and as xCalls on its twin, where every
// section restarts once. A second process uses both channels plainly. All results must agree.
#include <linux/sock_diag.h>
#include <netinet/tcp.h>

#include <random>

#include "support/child.hpp"
#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::differential {

enum class form : unsigned char { scalar, vector, socket, message };

struct call {
  form how = form::scalar;
  std::size_t size = 0;
  std::size_t cut = 0;  // where a vector's second part begins
  int flags = 0;
  char bytes[16] = {};
};

// With `tx` null, these make the plain call. They describe all that it gave.
std::string take(handle* tx, int fd, call made) {
  iovec parts[] = {{made.bytes, made.cut}, {made.bytes + made.cut, made.size - made.cut}};
  sockaddr_storage sender{};
  msghdr message = message_with(parts);
  message.msg_name = &sender;
  message.msg_namelen = sizeof sender;
  const ssize_t result = [&] {
    switch (made.how) {
      case form::scalar:
        return tx ? xcall::read(*tx, fd, made.bytes, made.size) : ::read(fd, made.bytes, made.size);
      case form::vector:
        return tx ? xcall::readv(*tx, fd, parts, 2) : ::readv(fd, parts, 2);
      case form::socket:
        return tx ? xcall::recv(*tx, fd, made.bytes, made.size, made.flags)
                  : ::recv(fd, made.bytes, made.size, made.flags);
      default:
        return tx ? xcall::recvmsg(*tx, fd, &message, made.flags)
                  : ::recvmsg(fd, &message, made.flags);
    }
  }();
  if (result < 0) return failure(errno) + ";";
  return std::to_string(result) + " '" + made.bytes + "' flags " +
         std::to_string(message.msg_flags) + " name " + std::to_string(message.msg_namelen) + ";";
}

std::string give(handle* tx, int fd, call made) {
  iovec parts[] = {{made.bytes, made.cut}, {made.bytes + made.cut, made.size - made.cut}};
  const msghdr message = message_with(parts);
  const ssize_t result = [&] {
    switch (made.how) {
      case form::scalar:
        return tx ? xcall::write(*tx, fd, made.bytes, made.size)
                  : ::write(fd, made.bytes, made.size);
      case form::vector:
        return tx ? xcall::writev(*tx, fd, parts, 2) : ::writev(fd, parts, 2);
      case form::socket:
        return tx ? xcall::send(*tx, fd, made.bytes, made.size, 0)
                  : ::send(fd, made.bytes, made.size, 0);
      default:
        return tx ? xcall::sendmsg(*tx, fd, &message, 0) : ::sendmsg(fd, &message, 0);
    }
  }();
  return result < 0 ? failure(errno) : std::to_string(result);
}

// A process that makes plain calls on the descriptors that it inherits.
class other_process {
 public:
  enum class verb : unsigned char { take, give, close, leave };

  other_process() {
    std::fflush(nullptr);  // a sanitizer's _exit would print the child's copy
    id_ = start_child(std::chrono::minutes(1));
    if (id_ != 0) return;
    for (order next; ::read(line_.in, &next, sizeof next) > 0 && next.what != verb::leave;) {
      const std::string answer = next.what == verb::take   ? take(nullptr, next.fd, next.made)
                                 : next.what == verb::give ? give(nullptr, next.fd, next.made)
                                                           : std::to_string(::close(next.fd));
      ::send(line_.in, answer.data(), answer.size(), 0);
    }
    ::_exit(0);
  }
  other_process(const other_process&) = delete;
  other_process& operator=(const other_process&) = delete;
  ~other_process() {
    tell({verb::leave, -1, {}});
    wait_for_child(id_);
  }

  std::string ask(verb what, int fd, const call& made = {}) {
    tell({what, fd, made});
    char answer[128] = {};
    ::recv(line_.out, answer, sizeof answer - 1, 0);
    return answer;
  }

 private:
  struct order {
    verb what = verb::leave;
    int fd = -1;
    call made;
  };
  void tell(const order& next) const { ::send(line_.out, &next, sizeof next, 0); }

  channel line_{"seqpacket"};
  pid_t id_ = -1;
};

struct setting {
  std::string_view kind;
  std::string_view option;  // "", "nonblocking", "timed", "low water", "vmin 0" or "vmin 4"
};

class trial {
 public:
  trial(any_lock& lock, setting chosen, unsigned seed)
      : lock_(lock),
        kind_(chosen.kind),
        option_(chosen.option),
        random_(seed),
        looks_ahead_(seed % 2 == 0) {
    for (const channel* each : {&plain_, &twin_}) {
      const int on = 1;
      if (kind_ == "tcp") ::setsockopt(each->out, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
      if (option_ == "nonblocking") ::fcntl(each->in, F_SETFL, O_NONBLOCK);
      if (option_ == "timed" || option_ == "low water") set_time_limit(each->in, SO_RCVTIMEO, 1);
      if (option_ == "low water") set_option(each->in, SO_RCVLOWAT, 5);
      if (option_.starts_with("vmin")) set_minimum(each->in, option_.back() - '0', 0);
    }
  }

  void run() {
    // A plain call's time limit is a tick or two of the kernel's clock, so those trials are short.
    const int steps = option_ == "timed" || option_ == "low water" ? 8 : 24;
    for (int step = 0; step < steps; ++step) {
      CAPTURE(step);
      below(2) == 0 ? feed() : consume();
    }
    if (is_terminal()) return;  // a hang-up discards input, but none that was given back
    feed();
    end_input();
    for (int step = 0; step < 8; ++step) consume();
  }

 private:
  using verb = other_process::verb;

  std::size_t below(std::size_t bound) { return random_() % bound; }
  [[nodiscard]] bool is_terminal() const {
    return kind_ == "terminal" || kind_ == "lines" || kind_ == "master";
  }
  [[nodiscard]] bool is_datagram() const {
    return kind_ == "datagram" || kind_ == "seqpacket" || kind_ == "udp";
  }
  [[nodiscard]] bool is_socket() const {
    return is_datagram() || kind_ == "socket" || kind_ == "tcp";
  }

  call any_call(std::size_t least) {
    call made{.how = static_cast<form>(below(is_socket() ? 4 : 2))};
    made.size = least + below(12 - least);
    made.cut = below(made.size + 1);
    return made;
  }

  call any_read() {
    // Nothing shows that a read has cut a packet, or fitted it exactly, so these leave room.
    call made = any_call(0);
    if (kind_ == "packets" && looks_ahead_) made.size = 12;
    if (made.how < form::socket) return made;
    for (const int flag : {MSG_PEEK, MSG_WAITALL, MSG_DONTWAIT, MSG_TRUNC}) {
      if (below(4) == 0 && (flag != MSG_TRUNC || is_datagram())) made.flags |= flag;
    }
    if (option_.empty() && (made.flags & MSG_WAITALL) != 0) made.flags |= MSG_DONTWAIT;
    return made;
  }

  // A measure that grows when input arrives, which is not always before the write returns.
  [[nodiscard]] std::size_t queued(int fd) const {
    std::uint32_t counts[SK_MEMINFO_VARS] = {};
    socklen_t size = sizeof counts;
    if (kind_ != "udp") ::ioctl(fd, FIONREAD, counts);
    if (kind_ == "udp") ::getsockopt(fd, SOL_SOCKET, SO_MEMINFO, counts, &size);
    return counts[0];
  }

  [[nodiscard]] bool would_hang(const call& made) const {
    if (option_ == "vmin 4") return queued(plain_.in) < std::min<std::size_t>(4, made.size);
    pollfd watched{plain_.in, POLLIN, 0};
    return option_.empty() && (made.flags & MSG_DONTWAIT) == 0 && ::poll(&watched, 1, 0) == 0;
  }

  // Makes the calls in the outermost section and in a child, by turns.
  std::string restarted(const std::function<std::string(handle&)>& calls) {
    std::string results;
    bool is_first = true;
    const body once_more = [&](handle& tx) {
      results = calls(tx);
      if (std::exchange(is_first, false)) tx.restart();
    };
    lock_.atomically(++restarts_ % 2 == 1 ? once_more
                                          : body([&](handle&) { lock_.atomically(once_more); }));
    return results;
  }

  void feed() {
    call made = any_call(is_datagram() ? 0 : 1);
    for (std::size_t at = 0; at < made.size; ++at) made.bytes[at] = char('a' + below(26));
    if (kind_ == "lines") made.bytes[made.size - 1] = '\n';
    pollfd room{plain_.out, POLLOUT, 0};
    if (::poll(&room, 1, 0) != 1) return;
    const std::size_t before[] = {queued(plain_.in), queued(twin_.in)};
    const std::string expected = give(nullptr, plain_.out, made);
    REQUIRE((below(2) == 0 ? other_.ask(verb::give, twin_.out, made) : restarted([&](handle& tx) {
              return give(&tx, twin_.out, made);
            })) == expected);
    const bool sends_nothing = made.size == 0 && made.how == form::vector;
    const std::size_t growth = !is_datagram()                     ? made.size
                               : kind_ == "udp" && !sends_nothing ? 1
                                                                  : 0;
    await([&] {
      return queued(plain_.in) >= before[0] + growth && queued(twin_.in) >= before[1] + growth;
    });
  }

  void consume() {
    std::vector<call> calls;
    std::string expected;
    std::string asked;
    for (std::size_t count = 1 + below(3); count != 0; --count) {
      const call made = any_read();
      if (would_hang(made)) break;
      // A section that is given up leaves input that only xCalls see.
      if (const call ahead = any_read(); looks_ahead_ && calls.empty() && !would_hang(ahead)) {
        lock_.abandon([&](handle& tx) { take(&tx, twin_.in, ahead); });
      }
      calls.push_back(made);
      expected += take(nullptr, plain_.in, made);
      asked += std::to_string(made.size) + " with " + std::to_string(made.flags) + ";";
    }
    CAPTURE(asked);
    const auto take_all = [&](const auto& one) {
      std::string results;
      for (const call& each : calls) results += one(each);
      return results;
    };
    if (!looks_ahead_ && below(3) == 0) {
      REQUIRE(take_all([&](const call& each) { return other_.ask(verb::take, twin_.in, each); }) ==
              expected);
      return;
    }
    REQUIRE(restarted([&](handle& tx) {
              return take_all([&](const call& each) { return take(&tx, twin_.in, each); });
            }) == expected);
  }

  void end_input() {
    for (channel* each : {&plain_, &twin_}) {
      if (!is_socket()) {
        other_.ask(verb::close, each->out);
        close_plainly(each->out);
        continue;
      }
      kind_ == "udp" || kind_ == "datagram" ? ::shutdown(each->in, SHUT_RD)
                                            : ::shutdown(each->out, SHUT_WR);
      pollfd watched{each->in, POLLRDHUP, 0};
      REQUIRE(::poll(&watched, 1, 30'000) == 1);
    }
  }

  any_lock& lock_;
  std::string_view kind_;
  std::string_view option_;
  std::mt19937 random_;
  bool looks_ahead_;
  int restarts_ = 0;
  channel plain_{kind_};
  channel twin_{kind_};
  other_process other_;
};

TEST_CASE("xCalls on streams give what plain calls give") {
  FOR_EACH_BACKEND;
  std::vector<setting> settings = {
      {"terminal", "vmin 0"}, {"terminal", "vmin 4"}, {"socket", "low water"}, {"tcp", "low water"},
      {"socket", "timed"},    {"tcp", "timed"},       {"udp", "timed"}};
  for (const char* kind : {"pipe", "packets", "fifo", "terminal", "lines", "master", "socket",
                           "tcp", "datagram", "seqpacket", "udp"}) {
    for (const char* option : {"", "nonblocking"}) settings.push_back({kind, option});
  }
  // The backends begin at odd and even seeds, so each setting meets both kinds of trial.
  unsigned seed = static_cast<unsigned char>(backend[0]);
  for (const setting& chosen : settings) {
    CAPTURE(chosen.kind, chosen.option, seed);
    trial(lock, chosen, seed++).run();
  }
}

TEST_CASE("xCalls on devices give what plain calls give") {
  FOR_EACH_BACKEND;
  const int fd = ::open(GENERATE("/dev/null", "/dev/zero", "/dev/full"),
                        GENERATE(O_RDWR, O_RDONLY, O_WRONLY, O_PATH));
  if (fd < 0) {
    WARN("skipped: the device is missing");
    return;
  }
  for (const form how : {form::scalar, form::vector, form::socket, form::message}) {
    if (how >= form::socket && (::fcntl(fd, F_GETFL) & O_PATH) != 0) continue;
    for (const std::size_t size : {0U, 7U}) {
      const call made{.how = how, .size = size, .cut = size / 2};
      std::string results;
      lock.atomically([&](handle& tx) {
        results = take(&tx, fd, made);
        results += give(&tx, fd, made);
        if (tx.status().attempt == 1) tx.restart();
      });
      const std::string taken = take(nullptr, fd, made);
      CHECK(results == taken + give(nullptr, fd, made));
    }
  }
  ::close(fd);
}

}  // namespace txsync_test::streams::differential
