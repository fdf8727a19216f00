// A key-value server whose table, log and replies always agree: one section reads a request,
// appends to the log, changes the table and sends the reply. Each of those is a line:
//
//   set KEY VALUE   the value that it replaces, as "value OLD", or "none"
//   get KEY         "value VALUE", or "none"
//   del KEY         the value that it removes, likewise
//
// A change that cannot be logged is not made, and its reply is an error.
// A reply is sent under the section's locks, so a client that never reads holds up the others.
#pragma once

#include <netinet/in.h>
#include <txsync/txsync.hpp>
#include <txsync/xcall.hpp>

#include <map>
#include <optional>
#include <sstream>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

namespace key_value {

namespace xcall = txsync::xcall;

template <class Result>
Result checked(Result result, const char* call) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), call);
  return result;
}

class server {
 public:
  static constexpr std::size_t longest_request = 100;

  /// Listens on 127.0.0.1, on a port that the kernel picks. Nobody else writes to `log`.
  explicit server(int log) : log_(log) {
    address_.sin_family = AF_INET;
    address_.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    auto* name = reinterpret_cast<sockaddr*>(&address_);
    socklen_t size = sizeof address_;
    checked(::bind(listener_, name, size), "bind");
    checked(::getsockname(listener_, name, &size), "getsockname");
    checked(::listen(listener_, SOMAXCONN), "listen");
    acceptor_ = std::thread([this] { accept_clients(); });
  }
  server(const server&) = delete;
  server& operator=(const server&) = delete;

  /// Waits for the clients to hang up.
  ~server() {
    ::shutdown(listener_, SHUT_RD);
    acceptor_.join();
    ::close(listener_);
  }

  /// A new client's socket.
  [[nodiscard]] int connect() const {
    const int fd = checked(::socket(AF_INET, SOCK_STREAM, 0), "socket");
    checked(::connect(fd, reinterpret_cast<const sockaddr*>(&address_), sizeof address_),
            "connect");
    return fd;
  }

  std::map<std::string, std::string> contents() {
    return lock_.atomically([&](auto& tx) {
      std::map<std::string, std::string> all;
      table_.for_each(tx, [&](const auto& key, const auto& value) { all[key] = value; });
      return all;
    });
  }

 private:
  using handle = txsync::htm_lock::transaction;

  void accept_clients() {
    std::vector<std::thread> workers;
    for (;;) {
      const int client = lock_.atomically([&](handle& tx) {
        const int fd = xcall::accept(tx, listener_, nullptr, nullptr);
        return fd < 0 && errno == EINVAL ? fd : checked(fd, "accept");  // EINVAL: it is shut down
      });
      if (client < 0) break;
      workers.emplace_back([this, client] { serve(client); });
    }
    for (std::thread& worker : workers) worker.join();
  }

  void serve(int client) {
    std::error_code unsent;
    for (bool more = true; more && !unsent;) {
      more = lock_.atomically([&](handle& tx) {
        const std::optional<std::string> request = read_line(tx, client);
        if (!request) return false;
        const std::string reply = answer(tx, *request) + '\n';
        return xcall::write(tx, client, reply.data(), reply.size(), &unsent) >= 0;
      });
    }
    ::close(client);
  }

  // If the line has not all arrived, the section gives back what it has read and sleeps outside the
  // lock. Nothing is returned once the client has hung up.
  static std::optional<std::string> read_line(handle& tx, int client) {
    std::string line;
    for (char next = 0; xcall::read(tx, client, &next, 1) == 1;) {
      if (next == '\n') return line;
      if (line.size() <= longest_request) line += next;
    }
    return std::nullopt;
  }

  std::string answer(handle& tx, const std::string& request) {
    if (request.size() > longest_request) return "error: the request is too long";
    std::istringstream text(request);
    std::vector<std::string> words;
    for (std::string word; text >> word;) words.push_back(word);
    const std::string verb = words.empty() ? "" : words[0];
    if (verb != "set" && verb != "get" && verb != "del") return "error: expected set, get or del";
    if (verb == "set" && words.size() != 3) return "error: expected set KEY VALUE";
    if (verb != "set" && words.size() != 2) return "error: expected " + verb + " KEY";

    const std::optional<std::string> old = table_.find(tx, words[1]);
    if (verb != "get" && !append_to_log(tx, request + '\n'))
      return "error: the log cannot be written";
    if (verb == "set") table_.insert_or_assign(tx, words[1], words[2]);
    if (verb == "del") table_.erase(tx, words[1]);
    return old ? "value " + *old : "none";
  }

  // An append that waited for the commit would fail too late to stop the change and the reply. An
  // exclusive section's runs at once. Part of a record is cut off again.
  bool append_to_log(handle& tx, const std::string& record) const {
    tx.become_exclusive();
    const off_t end = checked(xcall::lseek(tx, log_, 0, SEEK_END), "the log");
    const ssize_t written = xcall::write(tx, log_, record.data(), record.size());
    if (written == std::ssize(record)) return true;
    if (written > 0) checked(xcall::ftruncate(tx, log_, end), "the log");
    return false;
  }

  txsync::htm_lock lock_;
  txsync::hash_map<std::string, std::string> table_;
  int log_;
  int listener_ = checked(::socket(AF_INET, SOCK_STREAM, 0), "socket");
  sockaddr_in address_{};
  std::thread acceptor_;
};

/// A client's side: sends `text`, and returns the next line that comes back.
inline std::string ask(int fd, const std::string& text) {
  checked(::send(fd, text.data(), text.size(), MSG_NOSIGNAL), "send");
  std::string reply;
  for (char next = 0; ::read(fd, &next, 1) == 1 && next != '\n';) reply += next;
  return reply;
}

}  // namespace key_value
