// Turns the calls that led to a lock's first hold into the user's line, by asking addr2line once
// for each module. Without that program, or off Linux, such a lock has only its number.
#pragma once

#include <txsync/detail/platform/modules.hpp>
#include <txsync/detail/profile/wording.hpp>

#if TXSYNC_DETAIL_MODULES
#include <cxxabi.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <memory>
#endif

namespace txsync::detail::profile {

#if TXSYNC_DETAIL_MODULES

/// For each address, the functions that it lies in, innermost first. Their names are mangled.
using places_by_call = std::map<std::uintptr_t, std::vector<code_place>>;

/// What a program on the PATH prints. Empty if it cannot be run.
inline std::string output_of(std::vector<std::string> words) {
  std::vector<char*> arguments(words.size() + 1);
  for (std::size_t each = 0; each < words.size(); ++each) arguments[each] = words[each].data();
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return {};
  struct running {
    int output;
    pid_t id = 0;
    ~running() {
      close(output);
      while (id != 0 && waitpid(id, nullptr, 0) < 0 && errno == EINTR) {
      }
    }
  } child{ends[0]};
  if (posix_spawn_file_actions_t files; posix_spawn_file_actions_init(&files) == 0) {
    if (posix_spawn_file_actions_adddup2(&files, ends[1], STDOUT_FILENO) != 0 ||
        posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0) != 0 ||
        posix_spawnp(&child.id, arguments[0], &files, nullptr, arguments.data(), environ) != 0) {
      child.id = 0;
    }
    posix_spawn_file_actions_destroy(&files);
  }
  close(ends[1]);
  std::string text;
  for (char part[4096];;) {
    const ssize_t size = read(child.output, part, sizeof part);
    if (size > 0) text.append(part, static_cast<std::size_t>(size));
    if (size == 0 || (size < 0 && errno != EINTR)) return text;
  }
}

/// Reads what `addr2line -afi` prints: each address, and then pairs of a function and a line.
inline void read_places(std::string_view text, std::uintptr_t base, places_by_call& places) {
  const auto next_line = [&] {
    std::string line(text.substr(0, text.find('\n')));
    text.remove_prefix((std::min)(line.size() + 1, text.size()));
    return line;
  };
  for (std::uintptr_t call = 0; !text.empty();) {
    const std::string first = next_line();
    if (first.starts_with("0x")) {
      call = base + static_cast<std::uintptr_t>(std::strtoull(first.c_str(), nullptr, 16));
      continue;
    }
    const std::string site = next_line();
    const std::size_t colon = site.rfind(':');
    if (colon == std::string::npos) return;
    const auto line = static_cast<std::uint32_t>(std::strtoul(&site[colon + 1], nullptr, 10));
    places[call].push_back(
        {line == 0 ? "" : site.substr(0, colon), line, first == "??" ? "" : first});
  }
}

inline void look_up(places_by_call& places) {
  struct home {
    std::uintptr_t base = 0;
    char name[4096] = {};  // empty for the executable
  };
  for (std::size_t next = 0;; ++next) {
    // Nothing is allocated under the loader's lock, since an allocator may wait for a lock.
    std::vector<std::uintptr_t> calls;
    calls.reserve(places.size());
    home found;
    std::size_t index = 0;
    platform::for_each_module([&](const platform::loaded_module& each) {
      if (index++ != next) return;
      found.base = each.base;
      if (next != 0) std::strncpy(found.name, each.name, sizeof found.name - 1);
      for (const auto& entry : places) {
        // NOLINTNEXTLINE(performance-no-int-to-ptr): the unwinder gives numbers
        if (each.contains(reinterpret_cast<const void*>(entry.first))) calls.push_back(entry.first);
      }
    });
    if (index <= next) return;
    if (calls.empty()) continue;
    std::vector<std::string> words{
        "addr2line", "-afie",
        next == 0 ? "/proc/" + std::to_string(getpid()) + "/exe" : found.name};
    for (const std::uintptr_t call : calls) words.push_back(address_text(call - found.base));
    read_places(output_of(std::move(words)), found.base, places);
  }
}

/// Whether a mangled name is in namespace std or txsync.
inline bool is_library_function(std::string_view name) {
  if (!name.starts_with("_Z")) return false;
  name.remove_prefix((std::min)(name.find_first_not_of("ZNK", 1), name.size()));
  return name.starts_with("St") || name.starts_with("6txsync");
}

inline std::string demangled(const std::string& name) {
  if (!name.starts_with("_Z")) return name;
  const auto dispose = [](char* text) { std::free(text); };
  const std::unique_ptr<char, decltype(dispose)> text(
      abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr));
  return text ? text.get() : name;
}

/// The innermost place in `calls` that is neither this library's nor the standard's.
inline code_place users_place(const call_path& calls, places_by_call& places) {
  // An inlined function may have no mangled name, so files count too. A path begins in a hook.
  constexpr std::string_view hooks_file = "detail/observers.hpp";
  std::string_view folder;
  for (const std::uintptr_t call : calls) {
    for (const code_place& each : places[call]) {
      if (folder.empty() && each.file.ends_with(hooks_file)) {
        folder = std::string_view(each.file).substr(0, each.file.size() - hooks_file.size());
      }
      const bool in_library = (!folder.empty() && each.file.starts_with(folder)) ||
                              each.file.find("/include/c++/") != std::string::npos ||
                              is_library_function(each.function);
      if (!in_library)
        return {each.file, each.line, each.line == 0 ? demangled(each.function) : ""};
    }
  }
  return {};
}

/// Gives `first_taken` to the unnamed locks that a holder took first.
inline void find_origins(snapshot& run) {
  places_by_call places;
  for (const lock_summary& lock : run.locks) {
    for (const std::uintptr_t call : lock.first_calls) {
      if (call != 0) places.try_emplace(call);
    }
  }
  if (places.empty()) return;
  look_up(places);
  for (lock_summary& lock : run.locks) {
    if (lock.first_calls[0] != 0) lock.first_taken = users_place(lock.first_calls, places);
  }
}

#else

inline void find_origins(snapshot& /*run*/) {}

#endif

}  // namespace txsync::detail::profile
