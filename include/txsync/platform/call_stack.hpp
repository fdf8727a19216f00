// The calls that led somewhere, for the reports of a checked build. Empty but on glibc.
#pragma once

#include <cstdio>
#include <cstring>

#include <txsync/platform/config.hpp>

#ifdef __GLIBC__
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <spawn.h>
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
  /// Returns whether addr2line knew any.
  bool print_lines() noexcept {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) return false;
    const pid_t child = start_addr2line(ends[1]);
    close(ends[1]);
    bool known = false;
    if (std::FILE* lines = fdopen(ends[0], "r")) {
      for (char line[1024]; std::fgets(line, sizeof(line), lines);) {
        if (line[0] == '?' || std::strstr(line, ":?")) continue;
        known = true;
        if (std::strstr(line, "include/txsync/")) continue;
        static_cast<void>(std::fprintf(stderr, "      %.*s\n", length_of_place(line), line));
      }
      static_cast<void>(std::fclose(lines));
    }
    if (child > 0) waitpid(child, nullptr, 0);
    return known;
  }

  static int length_of_place(const char* line) noexcept {
    const char* remark = std::strstr(line, " (discriminator");
    return static_cast<int>(remark ? static_cast<std::size_t>(remark - line)
                                   : std::strcspn(line, "\n"));
  }

  pid_t start_addr2line(int output) noexcept {
    char program[] = "addr2line";
    char with_inlined_calls[] = "-ie";
    char* arguments[most + 4] = {program, with_inlined_calls, path_};
    for (std::size_t each = 0; each < count_; ++each) arguments[3 + each] = offsets_[each];
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child = 0;
    if (posix_spawnp(&child, program, &files, nullptr, arguments, environ) != 0) child = 0;
    posix_spawn_file_actions_destroy(&files);
    return child;
  }

  static constexpr std::size_t most = 16;
  std::uintptr_t base_;
  char path_[4096] = {};
  char offsets_[most][20] = {};
  std::size_t count_ = 0;
};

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

inline call_stack call_stack::here() noexcept { return {}; }
inline void call_stack::print() const noexcept {}

#endif

}  // namespace txsync::detail
