#include "plots/saved_run.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <charconv>
#include <fstream>
#include <set>
#include <sstream>
#include <stdexcept>
#include <system_error>

namespace bench {
namespace {

constexpr std::string_view version_line = "txsync-bench 1";
constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

/// Whether `text` is UTF-8 for characters that XML allows. One bad byte in a name would make a
/// viewer refuse the whole plot.
bool is_utf8_text(std::string_view text) {
  constexpr std::array<unsigned, 5> least_of_length{1, 0, 0x80, 0x800, 0x10000};
  for (std::size_t at = 0; at < text.size();) {
    const auto lead = static_cast<unsigned char>(text[at++]);
    const auto length = static_cast<unsigned>(std::countl_one(lead));
    if (length == 1 || length > 4) return false;
    unsigned code = lead & (0x7FU >> length);
    for (unsigned taken = 1; taken < length; ++taken) {
      if (at == text.size() || (text[at] & 0xC0) != 0x80) return false;
      code = code << 6U | (static_cast<unsigned char>(text[at++]) & 0x3FU);
    }
    const bool reserved = (code >= 0xD800 && code < 0xE000) || code == 0xFFFE || code == 0xFFFF;
    if (code < least_of_length[length] || code > 0x10FFFF || reserved) return false;
  }
  return true;
}

std::string_view without_blanks(std::string_view text) {
  constexpr std::string_view blanks = " \t\r";
  text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
  return text.substr(0, text.find_last_not_of(blanks) + 1);
}

/// Takes the text up to the next `separator`, and that too, off the front of `rest`.
std::string_view take_until(std::string_view& rest, char separator) {
  const std::string_view taken = rest.substr(0, rest.find(separator));
  rest.remove_prefix(std::min(taken.size() + 1, rest.size()));
  return without_blanks(taken);
}

/// Reads a row's fields from left to right.
class row_fields {
 public:
  row_fields(std::string_view line, const std::string& kind) : rest_(line) {
    constexpr long wanted = 10;
    const auto found = std::count(line.begin(), line.end(), '\t') + 1;
    if (found != wanted) {
      throw std::invalid_argument("a " + kind + " row has " + std::to_string(wanted) +
                                  " fields between tabs, not " + std::to_string(found));
    }
    take_until(rest_, '\t');
  }

  std::string name() {
    std::string field(take_until(rest_, '\t'));
    if (field.empty()) throw std::invalid_argument("a name is empty");
    return field;
  }

  unsigned threads() {
    const std::string_view field = take_until(rest_, '\t');
    unsigned value = 0;
    if (!parses(field, value) || value == 0) refuse("threads", "a whole number above 0", field);
    return value;
  }

  double number(const char* what) {
    const std::string_view field = take_until(rest_, '\t');
    double value = 0;
    // The limits are far beyond any measurement, and keep an axis to a drawable number of ticks.
    if (!parses(field, value) || !(value == 0 || (value >= 1e-12 && value <= 1e12))) {
      refuse(what, "a number such as 1.25: 0, or from 1e-12 to 1e12", field);
    }
    return value;
  }

  std::optional<double> bound(const char* what) {
    std::string_view after = rest_;
    if (take_until(after, '\t') != "-") return number(what);
    rest_ = after;
    return std::nullopt;
  }

 private:
  static bool parses(std::string_view field, auto& value) {
    const auto [stop, error] = std::from_chars(field.data(), field.data() + field.size(), value);
    return error == std::errc{} && stop == field.data() + field.size();
  }

  [[noreturn]] static void refuse(const std::string& what, const char* form,
                                  std::string_view field) {
    throw std::invalid_argument(what + " takes " + form + ", not '" + std::string(field) + "'");
  }

  std::string_view rest_;
};

/// Returns what tells the row from all others.
std::string add_saved_row(saved_run& run, std::string_view line) {
  const std::string kind(line.substr(0, line.find_first_of(" \t")));
  if (kind != "ratio" && kind != "latency") {
    throw std::invalid_argument("a row starts with 'ratio' or 'latency' and a tab");
  }
  row_fields next(line, kind);
  const std::string subject = next.name();
  const std::string work = next.name();
  const unsigned threads = next.threads();
  std::string identity = subject + '\t' + work + '\t' + std::to_string(threads);
  if (kind == "ratio") {
    run.ratios.push_back({subject, work, threads, next.name(), next.bound("floor"),
                          next.bound("goal"), next.number("median"), next.number("least"),
                          next.number("most")});
    identity += '\t' + run.ratios.back().against;
  } else {
    run.latencies.push_back({subject, work, threads, next.number("throughput"),
                             next.number("median"), next.number("p99.9"), next.number("longest"),
                             next.number("fairness"), next.number("worst fairness")});
  }
  return identity;
}

std::string bound_text(const std::optional<double>& bound) {
  if (!bound) return "-";
  std::ostringstream text;
  text << *bound;
  return text.str();
}

}  // namespace

std::string text_of(const saved_run& run) {
  std::ostringstream text;
  const auto write_row = [&](const char* kind, const auto&... fields) {
    text << kind;
    ((text << '\t' << fields), ...) << '\n';
  };
  text << version_line << '\n';
  if (!run.ratios.empty()) {
    write_row("#", "ours", "work", "threads", "against", "floor", "goal", "median", "least",
              "most");
  }
  for (const saved_ratio& row : run.ratios) {
    write_row("ratio", row.ours, row.work, row.threads, row.against, bound_text(row.floor),
              bound_text(row.goal), row.median, row.least, row.most);
  }
  if (!run.latencies.empty()) {
    write_row("#", "subject", "work", "threads", "throughput", "median, us", "p99.9, us",
              "longest, us", "fairness", "worst fairness");
  }
  for (const saved_latency& row : run.latencies) {
    write_row("latency", row.subject, row.work, row.threads, row.throughput, row.median, row.tail,
              row.longest, row.fairness, row.worst_fairness);
  }
  return text.str();
}

saved_run parse_run(std::string_view text, const std::string& path) {
  saved_run run;
  std::set<std::string> seen;
  bool has_version = false;
  for (unsigned number = 1; !text.empty(); ++number) {
    if (text.starts_with(byte_order_mark)) text.remove_prefix(byte_order_mark.size());
    const std::string_view line = take_until(text, '\n');
    if (line.empty() || line.starts_with('#')) continue;
    try {
      if (!is_utf8_text(line))
        throw std::invalid_argument("this is not UTF-8 text; save it as such");
      if (line == version_line) {
        has_version = true;
      } else if (!has_version || line.starts_with("txsync-bench")) {
        throw std::invalid_argument("expected '" + std::string(version_line) +
                                    "', as --save writes it");
      } else if (!seen.insert(add_saved_row(run, line)).second) {
        throw std::invalid_argument("this repeats an earlier row; keep one of the two");
      }
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument(path + ':' + std::to_string(number) + ": " + error.what());
    }
  }
  if (seen.empty()) {
    throw std::invalid_argument(
        path + ": there are no results in it; --floors and --latency keep them with --save");
  }
  return run;
}

std::string read_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string text;
  for (char each = 0; file.get(each);) text += each;
  if (!file.eof()) throw std::system_error(errno, std::generic_category(), "cannot read " + path);
  return text;
}

void write_file(const std::string& path, const std::string& text, std::ios::openmode mode) {
  std::ofstream file(path, mode | std::ios::binary);
  if (!(file << text << std::flush)) {
    throw std::system_error(errno, std::generic_category(), "cannot write " + path);
  }
}

}  // namespace bench
