// Talks to the server of key_value_server.hpp, whose table, log and replies always agree.
#include "key_value_server.hpp"

#include <txsync/xcall.hpp>

#include <cstdio>
#include <cstdlib>

int main() {
  std::FILE* log = std::tmpfile();
  if (!log || ::fcntl(fileno(log), F_SETFL, O_APPEND) != 0) return EXIT_FAILURE;
  key_value::server server(fileno(log));

  const int client = server.connect();
  std::string replies;
  for (const char* request : {"set sky blue\n", "set sky grey\n", "get sky\n", "set sea\n"}) {
    const std::string reply = key_value::ask(client, request);
    std::printf("> %s%s\n", request, reply.c_str());
    replies += reply + ';';
  }
  ::close(client);

  const bool replied = replies == "none;value blue;value grey;error: expected set KEY VALUE;";
  const bool stored = server.contents().at("sky") == "grey";
  char records[64] = {};
  const bool logged = ::pread(fileno(log), records, sizeof records - 1, 0) > 0 &&
                      std::string(records) == "set sky blue\nset sky grey\n";
  return replied && stored && logged ? EXIT_SUCCESS : EXIT_FAILURE;
}
