// A setjmp and a longjmp that only restore registers. The standard ones also save the signal mask
// on macOS and the BSDs, at a system call each, and unwind the frames between them on Windows.
#pragma once

#include <csetjmp>

// A macro, because the function that calls it must still be running when the jump comes.
#if defined(__APPLE__) || defined(__FreeBSD__) || defined(__NetBSD__) || defined(__OpenBSD__)
#define TXSYNC_DETAIL_SETJMP(landing) _setjmp(landing)
#define TXSYNC_DETAIL_LONGJMP(landing) _longjmp(landing, 1)
#elif defined(__MINGW32__) && defined(__x86_64__)
#define TXSYNC_DETAIL_SETJMP(landing) _setjmp(landing, nullptr)  // no frame to unwind to
#define TXSYNC_DETAIL_LONGJMP(landing) std::longjmp(landing, 1)
#else
#define TXSYNC_DETAIL_SETJMP(landing) setjmp(landing)
#define TXSYNC_DETAIL_LONGJMP(landing) std::longjmp(landing, 1)
#endif
