// Which line a report blames, in the checked build and in the profiler. A container's accesses have
// sites in the library's own headers, which tell a user nothing.
//
// Invariant: a site is the library's exactly if its file begins with the library's folder, as some
// translation unit spells that. Each may have a spelling of its own, and the linker takes each
// inline function from any of them, so each lists its spelling when it is loaded.
#pragma once

#include <cstring>
#include <string_view>

#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

/// For the path of this file: the part up to and including "txsync/".
constexpr std::string_view library_folder_in(std::string_view path) noexcept {
  constexpr std::string_view rest = "detail/checked/users_site.hpp";
  return path.size() > rest.size() ? path.substr(0, path.size() - rest.size()) : path;
}

class TXSYNC_DETAIL_VISIBLE library_folders {
 public:
  /// From static constructors, which run one at a time. A spelling that finds no room is left out.
  bool add(std::string_view folder) noexcept {
    const std::size_t used = used_.load(relaxed);
    for (std::size_t at = 0; at < used; at += std::strlen(text_ + at) + 1) {
      if (folder == text_ + at) return true;
    }
    if (folder.size() >= sizeof text_ - used) return false;
    folder.copy(text_ + used, folder.size());
    used_.store(used + folder.size() + 1, release);  // pairs with contain()
    return true;
  }

  [[nodiscard]] bool contain(const char* file) const noexcept {
    const std::size_t used = used_.load(acquire);
    for (std::size_t at = 0; at < used;) {
      const std::size_t size = std::strlen(text_ + at);
      if (std::strncmp(file, text_ + at, size) == 0) return true;
      at += size + 1;
    }
    return false;
  }

  void inherit(library_folders& earlier) noexcept {
    std::memcpy(static_cast<void*>(this), static_cast<const void*>(&earlier), sizeof earlier);
  }

 private:
  atomic<std::size_t> used_{0};
  char text_[8192] = {};  // copies, each ending in a NUL, since a plugin may be unloaded
};

inline library_folders& own_folders() noexcept {
  return platform::process_state<library_folders>();
}

#if TXSYNC_DETAIL_CHECKS || TXSYNC_DETAIL_PROFILES
[[maybe_unused]] static const bool lists_own_folder =
    own_folders().add(library_folder_in(__FILE__));
#endif

inline bool is_users(source_site where) noexcept {
  return where.line() != 0 && !own_folders().contain(where.file_name());
}

/// `where` if it is the user's, or else the site of the innermost section that is, if there is one.
inline source_site users_site(source_site where) noexcept {
  if (is_users(where)) return where;
  for (const context* in = current_context(); in; in = in->suspender) {
    for (const frame* each = in->top; each; each = each->parent) {
      if (is_users(each->where)) return each->where;
    }
  }
  return where;
}

}  // namespace txsync::detail
