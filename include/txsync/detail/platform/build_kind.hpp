// Makes a link fail if its files disagree on TXSYNC_CHECKED or TXSYNC_PROFILE, since the linker
// would otherwise pick each inline function from either kind.
#pragma once

#include <txsync/detail/platform/config.hpp>

#if defined(__ELF__)

// The GNU linkers refuse a symbol that is thread-local in one object file and not in another.
// NOLINTBEGIN(readability-identifier-naming): the linker's message is to name the macro
extern "C" {
#ifdef TXSYNC_CHECKED
[[gnu::used,
  gnu::visibility(
      "default")]] inline thread_local char txsync_define_TXSYNC_CHECKED_in_every_file_or_in_none;
#else
[[gnu::used,
  gnu::visibility("default")]] inline char txsync_define_TXSYNC_CHECKED_in_every_file_or_in_none;
#endif
#ifdef TXSYNC_PROFILE
[[gnu::used,
  gnu::visibility(
      "default")]] inline thread_local char txsync_define_TXSYNC_PROFILE_in_every_file_or_in_none;
#else
[[gnu::used,
  gnu::visibility("default")]] inline char txsync_define_TXSYNC_PROFILE_in_every_file_or_in_none;
#endif
}
// NOLINTEND(readability-identifier-naming)

#elif defined(_MSC_VER)

#ifdef TXSYNC_CHECKED
#pragma detect_mismatch("TXSYNC_CHECKED", "on")
#else
#pragma detect_mismatch("TXSYNC_CHECKED", "off")
#endif
#ifdef TXSYNC_PROFILE
#pragma detect_mismatch("TXSYNC_PROFILE", "on")
#else
#pragma detect_mismatch("TXSYNC_PROFILE", "off")
#endif

#endif

// Across shared libraries, and for other linkers: the checked lock, handle and var get names of
// their own. Files that name one of them to each other do not link, and others keep their own code.
#if defined(TXSYNC_CHECKED) && defined(__GNUC__)
#define TXSYNC_DETAIL_BUILD_TAG __attribute__((abi_tag("checked")))
#else
#define TXSYNC_DETAIL_BUILD_TAG
#endif
