// Numbers and names as text. Nothing here depends on the locale, and no name is ever a format.
#pragma once

#include <algorithm>
#include <string>

#include <txsync/detail/profile/snapshot.hpp>

namespace txsync::detail::profile {

inline constexpr const char* mode_names[mode_count] = {"mutex", "tml", "htm"};
inline constexpr const char* reason_names[] = {"none",      "conflict", "exclusive",
                                               "requested", "retry",    "overflow"};
static_assert(std::size(reason_names) == stat::conflicts - stat::restarts);

inline std::string hex(std::uint64_t value, std::size_t least_digits = 1) {
  std::string digits;
  for (; value != 0 || digits.size() < least_digits; value /= 16) {
    digits.insert(digits.begin(), "0123456789abcdef"[value % 16]);
  }
  return digits;
}

inline std::string address_text(std::uintptr_t address) { return "0x" + hex(address); }

/// `value`, which is not negative, with `places` digits after the point.
inline std::string decimal(double value, std::size_t places = 0) {
  for (std::size_t each = 0; each < places; ++each) value *= 10;
  const auto doubled = static_cast<std::uint64_t>(std::clamp(2 * value, 0.0, 1e19));
  std::string digits = std::to_string((doubled + 1) / 2);
  if (places == 0) return digits;
  while (digits.size() <= places) digits.insert(digits.begin(), '0');
  return digits.insert(digits.size() - places, 1, '.');
}

inline std::string time_text(double span) {
  if (span < 1e3) return decimal(span) + " ns";
  if (span < 1e6) return decimal(span / 1e3, 1) + " us";
  return span < 1e9 ? decimal(span / 1e6, 1) + " ms" : decimal(span / 1e9, 2) + " s";
}

inline std::string percent(std::uint64_t part, std::uint64_t whole) {
  if (whole == 0) return "0%";
  return decimal(100 * static_cast<double>(part) / static_cast<double>(whole)) + '%';
}

struct code_point {
  std::uint32_t value;
  std::size_t size;  // 0 if the first byte starts no valid UTF-8
};

inline code_point decode(std::string_view text) {
  const std::uint32_t lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return {lead, 1};
  const std::size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < size) return {lead, 0};
  std::uint32_t value = lead & (0x7FU >> size);
  for (const char each : text.substr(1, size - 1)) {
    const std::uint32_t next = static_cast<unsigned char>(each);
    if ((next & 0xC0) != 0x80) return {lead, 0};
    value = value << 6 | (next & 0x3F);
  }
  constexpr std::uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool valid =
      value >= least[size] && value <= 0x10FFFF && (value < 0xD800 || value > 0xDFFF);
  return valid ? code_point{value, size} : code_point{lead, 0};
}

/// Whether a terminal or an editor would act on it: controls, line breaks, and changes of
/// direction.
constexpr bool is_control(std::uint32_t value) noexcept {
  return value < 0x20 || (value >= 0x7F && value < 0xA0) || value == 0x61C || value == 0x200E ||
         value == 0x200F || (value >= 0x2028 && value <= 0x202E) ||
         (value >= 0x2066 && value <= 0x2069);
}

/// `text` as it may be shown on a terminal, within one line and between quotes.
inline std::string printable(std::string_view text) {
  std::string made;
  while (!text.empty()) {
    const auto [value, size] = decode(text);
    if (size == 0 || is_control(value)) {
      made += size > 1 ? "\\u" + hex(value, 4) : "\\x" + hex(value, 2);
    } else {
      if (value == '"' || value == '\\') made += '\\';
      made += text.substr(0, size);
    }
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return made;
}

/// `text` as a JSON string that is also safe inside HTML. A byte that is not UTF-8 becomes U+FFFD.
inline std::string json_string(std::string_view text) {
  std::string made = "\"";
  while (!text.empty()) {
    const auto [value, size] = decode(text);
    if (size == 0 || is_control(value) || value == '<' || value == '>' || value == '&') {
      made += "\\u" + hex(size == 0 ? 0xFFFD : value, 4);
    } else {
      if (value == '"' || value == '\\') made += '\\';
      made += text.substr(0, size);
    }
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return made + '"';
}

inline std::string site_text(kept_site site) {
  if (site.line == 0) return "an unknown line";
  std::string_view file = file_of(site);
  // The last folder is enough to tell files apart. The JSON has the whole path.
  if (const std::size_t last = file.find_last_of("/\\"); last != file.npos && last != 0) {
    file.remove_prefix(file.find_last_of("/\\", last - 1) + 1);
  }
  return printable(file) + ':' + std::to_string(site.line);
}

inline std::string lock_text(const lock_summary& lock) {
  if (!lock.name.empty()) return "lock \"" + printable(lock.name) + '"';
  if (lock.number == 0) return "other locks";
  const code_place& first = lock.first_taken;
  std::string made = "lock " + std::to_string(lock.number);
  if (first.line != 0) {
    made += " (first taken at " + site_text({first.file.c_str(), first.line}) + ')';
  } else if (!first.function.empty()) {
    made += " (first taken in " + printable(first.function) + ')';
  }
  return made;
}

inline std::string touch_text(const touch& side) {
  return address_text(side.place) + " (" + std::to_string(side.size) + " bytes, " +
         (side.stores ? "stored" : "loaded") +
         (side.site.line == 0 ? "" : " at " + site_text(side.site)) + ')';
}

}  // namespace txsync::detail::profile
