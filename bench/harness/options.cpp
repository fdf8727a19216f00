#include "harness/options.hpp"

#include <charconv>
#include <iostream>
#include <stdexcept>

namespace bench {
namespace {

unsigned parse_number(const std::string& name, const std::string& value, bounds allowed) {
  unsigned parsed = 0;
  const char* const end = value.data() + value.size();
  const auto [stop, error] = std::from_chars(value.data(), end, parsed);
  if (error != std::errc{} || stop != end || parsed < allowed.least || parsed > allowed.most) {
    throw std::invalid_argument(name + " takes a whole number from " +
                                std::to_string(allowed.least) + " to " +
                                std::to_string(allowed.most) + ", not '" + value + "'");
  }
  return parsed;
}

}  // namespace

options::options(int argc, char** argv) : unread_(argv + 1, argv + argc) {}

bool options::flag(const std::string& name) { return std::erase(unread_, name) != 0; }

std::optional<std::string> options::text(const std::string& name) {
  const std::string prefix = name + '=';
  if (flag(name) || flag(prefix)) {
    throw std::invalid_argument(name + " needs a value, as in " + prefix + "VALUE");
  }
  std::optional<std::string> value;
  for (auto argument = unread_.begin(); argument != unread_.end();) {
    if (argument->starts_with(prefix)) {
      value = argument->substr(prefix.size());
      argument = unread_.erase(argument);
    } else {
      ++argument;
    }
  }
  return value;
}

std::optional<unsigned> options::number(const std::string& name, bounds allowed) {
  if (const auto value = text(name)) {
    return parse_number(name, *value, allowed);
  }
  return std::nullopt;
}

std::vector<std::string> options::texts(const std::string& name,
                                        std::vector<std::string> fallback) {
  const auto joined = text(name);
  if (!joined) {
    return fallback;
  }
  std::vector<std::string> values(1);
  for (const char character : *joined) {
    if (character == ',') {
      values.emplace_back();
    } else {
      values.back() += character;
    }
  }
  return values;
}

std::vector<unsigned> options::numbers(const std::string& name, bounds allowed,
                                       std::vector<unsigned> fallback) {
  std::vector<unsigned> values;
  for (const std::string& value : texts(name)) {
    values.push_back(parse_number(name, value, allowed));
  }
  if (values.empty()) {
    return fallback;
  }
  return values;
}

void options::reject_rest() const {
  if (!unread_.empty()) {
    throw std::invalid_argument("unexpected argument '" + unread_.front() + "'; see --help");
  }
}

int run_program(void (*program)(int, char**), int argc, char** argv) {
  try {
    program(argc, argv);
    return 0;
  } catch (const std::invalid_argument& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 2;
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}

}  // namespace bench
