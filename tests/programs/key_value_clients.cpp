// Drives the example's server from several sockets, with every section forced to restart.
#ifndef TXSYNC_CHECKED
#define TXSYNC_CHECKED
#endif
#include <sys/resource.h>
#include <txsync/xcall.hpp>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "../../examples/key_value_server.hpp"
#include "support/expect.hpp"

namespace {

using key_value::ask;
using txsync_test::expect;
using text_map = std::map<std::string, std::string>;

constexpr int rounds = 30;

// Each value is unique, and so is each del by its trailing spaces. Returns the replies to both.
text_map change_keys(const key_value::server& server, int client) {
  const int fd = server.connect();
  text_map replies;
  for (int round = 0; round < rounds; ++round) {
    const std::string key = "k" + std::to_string(round % 3);
    const int serial = client * rounds + round;
    const std::string request =
        round % 5 == 4 ? "del " + key + std::string(static_cast<std::size_t>(serial / 5), ' ')
                       : "set " + key + ' ' + std::to_string(serial);
    const std::size_t head = round % 10 == 0 ? 3 : 0;  // some come in two pieces
    expect(::send(fd, request.data(), head, 0) >= 0, "a piece is sent");
    replies[request] = ask(fd, request.substr(head) + '\n');
  }
  ::close(fd);
  return replies;
}

void send_bad_requests(const key_value::server& server) {
  const int fd = server.connect();
  expect(ask(fd, "\n") == "error: expected set, get or del", "an empty line is refused");
  expect(ask(fd, "put a b\n") == "error: expected set, get or del", "an unknown verb is refused");
  expect(ask(fd, "set a\n") == "error: expected set KEY VALUE", "a missing value is refused");
  expect(ask(fd, "del a b\n") == "error: expected del KEY", "an extra word is refused");
  expect(ask(fd, "set a " + std::string(200, 'b') + '\n') == "error: the request is too long",
         "a long line is refused");
  expect(ask(fd, "get a\nset a unfinished") == "none", "none of those has changed the table");
  ::close(fd);
}

// With `room` for none of the second record, or for a part of it.
void fill_the_log(rlim_t room) {
  std::FILE* log = std::tmpfile();
  expect(log != nullptr && ::fcntl(fileno(log), F_SETFL, O_APPEND) == 0, "there is a log");
  expect(std::signal(SIGXFSZ, SIG_IGN) != SIG_ERR, "a full log raises no signal");
  rlimit usual{};
  expect(::getrlimit(RLIMIT_FSIZE, &usual) == 0, "the limit is known");
  const rlimit tight{room, usual.rlim_max};
  key_value::server server(fileno(log));
  const int fd = server.connect();
  expect(ask(fd, "set a 1\n") == "none", "the first change is made");
  expect(::setrlimit(RLIMIT_FSIZE, &tight) == 0, "the limit is set");
  const std::string refusal = ask(fd, "set a 2\n");
  expect(::setrlimit(RLIMIT_FSIZE, &usual) == 0, "the limit is lifted");
  expect(refusal == "error: the log cannot be written", "the second change is refused");
  expect(ask(fd, "set a 3\n") == "value 1", "it has not changed the table");
  ::close(fd);
  char records[32] = {};
  expect(::pread(fileno(log), records, sizeof records - 1, 0) > 0 &&
             std::string(records) == "set a 1\nset a 3\n",
         "nor is any of it in the log");
  expect(std::fclose(log) == 0, "the log is closed");
}

}  // namespace

int main() {
  setenv("TXSYNC_RANDOM_RESTARTS", "1", 0);  // NOLINT(concurrency-mt-unsafe): one thread
  int runs = 0;
  txsync::htm_lock probe;
  probe.atomically([&](txsync::htm_lock::transaction&) { ++runs; });
  expect(runs > 1, "restarts are forced");

  fill_the_log(8);
  fill_the_log(11);

  std::FILE* log = std::tmpfile();
  expect(log != nullptr && ::fcntl(fileno(log), F_SETFL, O_APPEND) == 0, "there is a log");
  text_map replies[3];
  text_map table;
  {
    key_value::server server(fileno(log));
    std::vector<std::thread> clients;
    for (text_map& own : replies) {
      const int number = static_cast<int>(clients.size());
      clients.emplace_back([&, number] { own = change_keys(server, number); });
    }
    send_bad_requests(server);
    for (std::thread& client : clients) client.join();
    table = server.contents();
  }

  text_map unmatched;
  for (text_map& each : replies) unmatched.merge(each);
  expect(unmatched.size() == std::size(replies) * rounds, "every request has a reply");
  text_map replayed;
  std::rewind(log);
  for (char line[128]; std::fgets(line, sizeof line, log);) {
    std::string record = line;
    record.pop_back();
    std::string verb;
    std::string key;
    std::string value;
    std::istringstream(record) >> verb >> key >> value;
    const auto old = replayed.find(key);
    const auto reply = unmatched.extract(record);
    expect(!reply.empty(), "a record is of a request, and appears once");
    expect(reply.mapped() == (old == replayed.end() ? "none" : "value " + old->second),
           "the reply is what the log's order gives");
    if (verb == "set") replayed[key] = value;
    if (verb == "del") replayed.erase(key);
  }
  expect(unmatched.empty(), "every change is in the log");
  expect(replayed == table, "a replay of the log gives the table");
}
