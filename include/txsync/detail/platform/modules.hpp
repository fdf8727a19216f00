// What the dynamic loader knows of a program's modules: the executable, its libraries and plugins.
//
// Each module that includes this file carries an ELF note, which points at one word of that
// module. Notes are mapped and need no symbol, so others find the word however it was linked.
//
// Invariant: these functions run only in static constructors, which the loader runs one at a time,
// and for a profile's report. No lock call or section ever waits for the loader.
#pragma once

#include <txsync/detail/platform/config.hpp>

#if defined(__linux__) && defined(__ELF__) && defined(__GNUC__) && !defined(TXSYNC_PORTABLE)
#define TXSYNC_DETAIL_MODULES 1
#include <dlfcn.h>
#include <pthread.h>

#include <cstring>
#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#endif
#else
#define TXSYNC_DETAIL_MODULES 0
#endif

// Code for an executable reaches its variables directly. Code that may be in a library cannot.
#if TXSYNC_DETAIL_MODULES && defined(__PIC__) && !defined(__PIE__)
#define TXSYNC_DETAIL_IN_LIBRARY 1
#else
#define TXSYNC_DETAIL_IN_LIBRARY 0
#endif

#if TXSYNC_DETAIL_MODULES

// The note's type, 2, is the version of the shared state. Raise it here and in `state_version`
// when a release changes the layout or the meaning of any: such modules then keep apart.
asm(".ifndef txsync_module_word\n"
    ".pushsection .bss.txsync_module_word, \"aw\", %nobits\n"
    ".weak txsync_module_word\n"
    ".hidden txsync_module_word\n"
    ".balign 8\n"
    "txsync_module_word: .zero 8\n"
    ".popsection\n"
    ".pushsection .note.txsync, \"a\", %note\n"
    ".balign 4\n"
    ".long 7, 4, 2\n"
    ".asciz \"txsync\"\n"
    ".balign 4\n"
    ".long txsync_module_word - .\n"
    ".popsection\n"
    ".endif\n");

namespace txsync::detail::native {

inline constexpr std::uint32_t state_version = 2;

// <link.h> would bring thousands of macros, which clash with other libraries' names. So these two
// repeat the ABI's program header, and the first members of dl_phdr_info.
struct segment {
  static constexpr std::uint32_t loaded = 1, notes = 4;
  std::uint32_t kind;
#ifdef __LP64__
  std::uint32_t flags;
#endif
  std::uintptr_t offset, address, physical_address, file_size, size;
#ifndef __LP64__
  std::uint32_t flags;
#endif
  std::uintptr_t alignment;
};

struct loaded_module {
  std::uintptr_t base;
  const char* name;
  const segment* segments;
  std::uint16_t segment_count;

  [[nodiscard]] bool contains(const void* place) const noexcept {
    for (const segment* each = segments; each != segments + segment_count; ++each) {
      const std::uintptr_t offset = address_of(place) - (base + each->address);
      if (each->kind == segment::loaded && offset < each->size) return true;
    }
    return false;
  }

  /// What its note points at, or null if it has none of this version.
  [[nodiscard, gnu::noinline, gnu::cold]] void* word() const noexcept {
    for (const segment* each = segments; each != segments + segment_count; ++each) {
      if (each->kind != segment::notes) continue;
      if (void* found = word_in(*each)) return found;
    }
    return nullptr;
  }

 private:
  [[nodiscard]] void* word_in(const segment& notes) const noexcept {
    struct note {
      std::uint32_t name_size, size, type;
      char name[8];
      std::int32_t distance;
    };
    const std::uintptr_t slack = notes.alignment == 8 ? 7 : 3;
    const auto padded = [&](std::uintptr_t size) { return (size + slack) & ~slack; };
    for (std::uintptr_t offset = 0; offset + sizeof(note) <= notes.size;) {
      const auto& each = *reinterpret_cast<const note*>(base + notes.address + offset);
      if (each.type == state_version && std::memcmp(each.name, "txsync", 7) == 0) {
        return reinterpret_cast<void*>(address_of(&each.distance) +
                                       static_cast<std::uintptr_t>(each.distance));
      }
      offset += padded(offsetof(note, name) + each.name_size) + padded(each.size);
    }
    return nullptr;
  }
};

TXSYNC_DETAIL_VISIBLE int iterate_modules(int (*visit)(loaded_module*, std::size_t, void*),
                                          void* argument) noexcept __asm__("dl_iterate_phdr");

/// Calls `visit(module)` for each, the executable first.
template <class Visit>
void for_each_module(Visit visit) noexcept {
  iterate_modules([](loaded_module* each, std::size_t /*size*/,
                     void* argument) { return (*static_cast<Visit*>(argument))(*each), 0; },
                  &visit);
}

/// Makes dlclose leave a library loaded.
inline void pin_library(const char* name) noexcept {
  // Naming dlopen would make the linker warn about every static executable.
  using opener = void* (*)(const char*, int);
  if (const auto open = reinterpret_cast<opener>(dlsym(RTLD_DEFAULT, "dlopen"))) {
    open(name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  }
}

/// False if the C library cannot tell.
inline bool is_only_thread() noexcept {
#if __has_include(<sys/single_threaded.h>)
  return __libc_single_threaded != 0;
#else
  return false;
#endif
}

}  // namespace txsync::detail::native

#endif
