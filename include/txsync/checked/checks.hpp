// The checked build's way into the lock, the handle and var. Without TXSYNC_CHECKED it is nothing.
#pragma once

#include <txsync/platform/build_kind.hpp>
#include <txsync/platform/config.hpp>

#if TXSYNC_DETAIL_CHECKS

#include <txsync/checked/handles.hpp>
#include <txsync/checked/holders.hpp>
#include <txsync/checked/variables.hpp>

#define TXSYNC_DETAIL_CHECK(...) ::txsync::detail::checked::__VA_ARGS__

// The standard's lock calls take no site, and only this build adds one.
#define TXSYNC_DETAIL_CALLER ::txsync::source_site caller = ::txsync::source_site::current()
#define TXSYNC_DETAIL_AND_CALLER , TXSYNC_DETAIL_CALLER
#define TXSYNC_DETAIL_PASS_CALLER caller

#else

#define TXSYNC_DETAIL_CHECK(...) static_cast<void>(0)
#define TXSYNC_DETAIL_CALLER
#define TXSYNC_DETAIL_AND_CALLER
#define TXSYNC_DETAIL_PASS_CALLER

#endif
