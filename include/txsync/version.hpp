// The library's version. CMake, the single header and the Conan recipe read it from here.
#pragma once

#define TXSYNC_VERSION_MAJOR 0
#define TXSYNC_VERSION_MINOR 2
#define TXSYNC_VERSION_PATCH 0

/// One number to compare: 10203 for version 1.2.3.
#define TXSYNC_VERSION \
  (TXSYNC_VERSION_MAJOR * 10000 + TXSYNC_VERSION_MINOR * 100 + TXSYNC_VERSION_PATCH)
