// How a checked build ends the program. It does not throw: unlock() and destructors cannot, and a
// handler that caught the error would run on with the lock in an unknown state.
#pragma once

#include <cstdio>
#include <cstdlib>

#include <txsync/detail/platform/call_stack.hpp>
#include <txsync/detail/platform/source_site.hpp>

namespace txsync::detail::checked {

/// A site that starts as zero bytes, so that a table of them takes no room in the executable.
class kept_site {
 public:
  constexpr kept_site() noexcept = default;
  explicit kept_site(source_site where) noexcept : file_(where.file_name()), line_(where.line()) {}

  [[nodiscard]] source_site get() const noexcept {
    return file_ ? source_site::current(file_, line_) : source_site{};
  }

 private:
  const char* file_ = nullptr;
  std::uint_least32_t line_ = 0;
};

/// Writes as it goes, so that it needs no memory.
class report {
 public:
  report(const char* misuse, source_site where) noexcept {
    static_cast<void>(std::fprintf(stderr, "txsync: %s\n", misuse));
    site("at", where);
  }

  /// Says nothing of a site that is unknown.
  const report& site(const char* role, source_site where) const noexcept {
    if (where.line() == 0) return *this;
    static_cast<void>(std::fprintf(stderr, "  %s %s:%u\n", role, where.file_name(),
                                   static_cast<unsigned>(where.line())));
    return *this;
  }

  const report& address(const char* role, const void* place) const noexcept {
    static_cast<void>(std::fprintf(stderr, "  %s %p\n", role, place));
    return *this;
  }

  const report& calls(const call_stack& stack) const noexcept {
    static_cast<void>(std::fputs("    by way of\n", stderr));
    stack.print();
    return *this;
  }

  const report& remedy(const char* text) const noexcept {
    static_cast<void>(std::fprintf(stderr, "  remedy: %s\n", text));
    return *this;
  }

  /// The stack names the user's line where the site is a guard's, in the standard library.
  [[noreturn]] void end(const char* text) const noexcept {
    remedy(text);
    static_cast<void>(std::fputs("  this thread came here\n", stderr));
    calls(call_stack::here());
    std::abort();
  }
};

}  // namespace txsync::detail::checked
