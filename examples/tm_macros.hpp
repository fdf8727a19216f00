// The macros that C-style transactional programs, such as STAMP's, are written in.
#pragma once

#include <txsync/metatm.hpp>

#define TM_BEGIN() txsync::metatm::xbegin()
#define TM_END() txsync::metatm::xend()
#define TM_RESTART() txsync::metatm::xrestart()
#define TM_SHARED_READ(place) txsync::metatm::xload(place)
#define TM_SHARED_WRITE(place, value) txsync::metatm::xstore(place, value)
#define TM_MALLOC(size) txsync::metatm::xmalloc(size)
#define TM_FREE(memory) txsync::metatm::xfree(memory)
