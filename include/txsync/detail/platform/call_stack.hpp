// The calls that led somewhere, for the reports of a checked build. Empty but on glibc.
#pragma once

#include <cstdio>
#include <cstring>

#include <txsync/detail/platform/config.hpp>

#ifdef __GLIBC__
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/wait.h>
#include <unistd.h>
#include <unwind.h>
#endif

namespace txsync::detail {

class call_stack {
 public:
  /// Allocates nothing.
  static call_stack here() noexcept;

  /// To standard error: source lines if there are debug information and an addr2line, and
  /// otherwise places in modules.
  void print() const noexcept;

 private:
  static constexpr std::size_t most = 16;
  std::uintptr_t calls_[most] = {};
  std::size_t count_ = 0;
};

#ifdef __GLIBC__

/// One module's share of a call stack, as text for addr2line.
class module_calls {
 public:
  static const link_map* module_of(std::uintptr_t call) noexcept {
    Dl_info ignored{};
    void* found = nullptr;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the unwinder gives numbers
    dladdr1(reinterpret_cast<void*>(call), &ignored, &found, RTLD_DL_LINKMAP);
    return static_cast<const link_map*>(found);
  }

  explicit module_calls(const link_map& module) noexcept : base_(module.l_addr) {
    if (module.l_name[0] != '\0' || readlink("/proc/self/exe", path_, sizeof(path_) - 1) < 0) {
      static_cast<void>(std::snprintf(path_, sizeof(path_), "%s", module.l_name));
    }
  }

  void add(std::uintptr_t call) noexcept {
    static_cast<void>(
        std::snprintf(offsets_[count_++], sizeof(offsets_[0]), "0x%zx", std::size_t{call - base_}));
  }

  void print() noexcept {
    if (print_lines()) return;
    for (std::size_t each = 0; each < count_; ++each) {
      static_cast<void>(std::fprintf(stderr, "      %s+%s\n", path_, offsets_[each]));
    }
  }

 private:
  /// Returns whether addr2line knew any. No stdio stream and no posix_spawn, which both allocate:
  /// the allocator's own lock may be what the report is about.
  bool print_lines() noexcept {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) return false;
    const pid_t child = start_addr2line(ends[1]);
    close(ends[1]);
    bool known = false;
    char line[1024];
    std::size_t length = 0;
    for (char next = 0; read(ends[0], &next, 1) == 1;) {
      if (next != '\n') {
        if (length + 1 < sizeof(line)) line[length++] = next;
        continue;
      }
      line[length] = '\0';
      length = 0;
      known = print_line(line) || known;
    }
    close(ends[0]);
    if (child > 0) waitpid(child, nullptr, 0);
    return known;
  }

  static bool print_line(char* line) noexcept {
    if (line[0] == '?' || std::strstr(line, ":?")) return false;
    if (char* remark = std::strstr(line, " (discriminator")) *remark = '\0';
    if (!std::strstr(line, "include/txsync/")) {
      static_cast<void>(std::fprintf(stderr, "      %s\n", line));
    }
    return true;
  }

  pid_t start_addr2line(int output) noexcept {
    char program[] = "addr2line";
    char with_inlined_calls[] = "-ie";
    char* arguments[most + 4] = {program, with_inlined_calls, path_};
    for (std::size_t each = 0; each < count_; ++each) arguments[3 + each] = offsets_[each];
    // Unlike fork, this runs no handler that an allocator has registered.
    const pid_t child = vfork();
    if (child == 0) {
      dup2(output, STDOUT_FILENO);
      dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
      execvp(program, arguments);
      _exit(1);
    }
    return child;
  }

  static constexpr std::size_t most = 16;
  std::uintptr_t base_;
  char path_[4096] = {};
  char offsets_[most][20] = {};
  std::size_t count_ = 0;
};

/// Whether `object` is known to have static storage. Slow.
inline bool is_static(const void* object) noexcept {
  return module_calls::module_of(address_of(object)) != nullptr;
}

[[gnu::noinline]] inline call_stack call_stack::here() noexcept {
  call_stack made;
  _Unwind_Backtrace(
      [](_Unwind_Context* frame, void* argument) {
        auto& stack = *static_cast<call_stack*>(argument);
        // A return address may belong to the line after the call.
        stack.calls_[stack.count_++] = static_cast<std::uintptr_t>(_Unwind_GetIP(frame)) - 1;
        return stack.count_ < most ? _URC_NO_REASON : _URC_END_OF_STACK;
      },
      &made);
  return made;
}

inline void call_stack::print() const noexcept {
  for (std::size_t next = 0; next < count_;) {
    const link_map* module = module_calls::module_of(calls_[next]);
    if (!module) return;
    module_calls calls(*module);
    while (next < count_ && module_calls::module_of(calls_[next]) == module) {
      calls.add(calls_[next++]);
    }
    calls.print();
  }
}

#else

inline bool is_static(const void* /*object*/) noexcept { return false; }
inline call_stack call_stack::here() noexcept { return {}; }
inline void call_stack::print() const noexcept {}

#endif

}  // namespace txsync::detail
