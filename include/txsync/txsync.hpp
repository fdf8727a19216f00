// Everything that needs no linking.
#pragma once

// First, because libstdc++ removes min and max for good, and needs them to stay removed.
#include <version>

// <windows.h> defines these.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include <txsync/condition_variable.hpp>
#include <txsync/containers/counter.hpp>
#include <txsync/containers/hash_map.hpp>
#include <txsync/containers/hash_set.hpp>
#include <txsync/containers/map.hpp>
#include <txsync/containers/priority_queue.hpp>
#include <txsync/containers/queue.hpp>
#include <txsync/containers/set.hpp>
#include <txsync/containers/vector.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/hold.hpp>
#include <txsync/recursive_cx_lock.hpp>
#include <txsync/var.hpp>
#include <txsync/version.hpp>

#ifndef __cpp_transactional_memory  // GCC's -fgnu-tm makes `synchronized` a keyword
#include <txsync/synchronized.hpp>
#endif

#ifdef __linux__
#include <txsync/xcall.hpp>
#endif

#pragma pop_macro("max")
#pragma pop_macro("min")
