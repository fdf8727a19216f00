// The steps of a schedule, and a short account of them that holds no address.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include <txsync/detail/platform/source_site.hpp>

namespace txsync::detail::simulated {

inline std::string describe(source_site where) {
  if (where.line() == 0) return "-";
  const std::string_view path = where.file_name();
  return std::string(path.substr(path.find_last_of('/') + 1)) + ':' + std::to_string(where.line());
}

inline std::string failed_expectation(const char* message, source_site where) {
  return "expectation failed at " + describe(where) + (*message != '\0' ? ": " : "") + message;
}

class trace {
 public:
  struct event {
    unsigned thread;
    source_site where;
    const char* what;
    bool notable = true;  // otherwise one of the library's own steps
    bool stale = false;
    std::uint64_t value = no_value;
  };
  static constexpr std::uint64_t no_value = ~std::uint64_t{0};

  void clear() noexcept { events_.clear(); }
  void add(const event& happened) { events_.push_back(happened); }

  /// The last lines. A thread's unbroken run of library steps is one line, but for the very last.
  [[nodiscard]] std::string text() const {
    constexpr std::size_t most_lines = 48;
    constexpr std::size_t shown_in_full = 10;
    const auto folds = [&](std::size_t index) {
      const event& each = events_[index];
      return !each.notable && !each.stale && index + shown_in_full < events_.size();
    };
    std::string lines;
    std::size_t end = events_.size();
    for (std::size_t count = 0; end > 0 && count < most_lines; ++count) {
      const std::size_t last = --end;
      while (folds(last) && end > 0 && folds(end - 1) &&
             events_[end - 1].thread == events_[last].thread) {
        --end;
      }
      lines.insert(0, line_for(events_[last], last - end));
    }
    return end == 0 ? lines : "  (" + std::to_string(end) + " earlier steps)\n" + lines;
  }

 private:
  static std::string line_for(const event& each, std::size_t folded) {
    constexpr std::size_t column = 28;
    constexpr std::uint64_t below_any_address = 65536;
    std::string place = describe(each.where);
    place.resize((std::max)(place.size() + 1, column), ' ');
    std::string line = "  thread " + std::to_string(each.thread) + "  " + place + each.what;
    if (each.value < below_any_address) line.append(" ").append(std::to_string(each.value));
    if (each.stale) line += " (stale: a newer value had been stored)";
    if (folded != 0) line += " (after " + std::to_string(folded) + " more steps in txsync)";
    return line + '\n';
  }

  std::vector<event> events_;
};

}  // namespace txsync::detail::simulated
