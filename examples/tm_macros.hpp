// The macros that C-style transactional programs are written in. With STM defined, these are what
// STAMP's lib/tm.h expects of <stm.h>, and it defines the TM_* macros itself; otherwise they are at
// the end of this file.
//
// Transactions are xbegin()'s, unless TM_LOCK_TYPE names a cxspinlock, such as txsync::cx_lock.
// Then they are sections of one global lock of that type.
#pragma once

#include <cstddef>
#include <type_traits>

#include <txsync/metatm.hpp>

namespace tm_macros {

#ifdef TM_LOCK_TYPE
inline TM_LOCK_TYPE global_lock;
#endif

/// STAMP passes a descriptor from call to call. txsync keeps its own, so this one is always null.
struct descriptor {};

/// STAMP stores integers in pointers, pointers in integers, and void* in any pointer.
template <class T, class Value>
T as(Value value) noexcept {
  if constexpr (std::is_null_pointer_v<Value>) {
    return T{};
  } else if constexpr (std::is_convertible_v<Value, T> ||
                       !(std::is_pointer_v<T> || std::is_pointer_v<Value>)) {
    return static_cast<T>(value);
  } else if constexpr (std::is_pointer_v<T> && std::is_pointer_v<Value>) {
    return static_cast<T>(const_cast<void*>(static_cast<const void*>(value)));
  } else {
    return reinterpret_cast<T>(value);
  }
}

}  // namespace tm_macros

#define STM_THREAD_T ::tm_macros::descriptor
#define STM_SELF tm_self
#define STM_STARTUP() static_cast<void>(0)
#define STM_SHUTDOWN() static_cast<void>(0)
#define STM_NEW_THREAD() nullptr
#define STM_INIT_THREAD(self, id) static_cast<void>(self)
#define STM_FREE_THREAD(self) static_cast<void>(self)

#ifdef TM_LOCK_TYPE
#define STM_BEGIN_WR() ::txsync::metatm::cx_optimistic(::tm_macros::global_lock)
#define STM_END() ::txsync::metatm::cx_end(::tm_macros::global_lock)
#else
#define STM_BEGIN_WR() ::txsync::metatm::xbegin()
#define STM_END() ::txsync::metatm::xend()
#endif
// Every transaction is a reader until its first store.
#define STM_BEGIN_RD() STM_BEGIN_WR()
#define STM_RESTART() ::txsync::metatm::xrestart()

#define STM_VALUE_FOR(place, value) ::tm_macros::as<std::remove_cvref_t<decltype(place)>>(value)

#define STM_READ(place) ::txsync::metatm::xload(place)
#define STM_READ_P(place) STM_READ(place)
#define STM_READ_F(place) STM_READ(place)
#define STM_WRITE(place, value) ::txsync::metatm::xstore(place, STM_VALUE_FOR(place, value))
#define STM_WRITE_P(place, value) STM_WRITE(place, value)
#define STM_WRITE_F(place, value) STM_WRITE(place, value)
#define STM_LOCAL_WRITE(place, value) ::txsync::metatm::imst(place, STM_VALUE_FOR(place, value))
#define STM_LOCAL_WRITE_P(place, value) STM_LOCAL_WRITE(place, value)
#define STM_LOCAL_WRITE_F(place, value) STM_LOCAL_WRITE(place, value)
#define STM_EARLY_RELEASE(place) ::txsync::metatm::release(place)

#define STM_MALLOC(size) ::txsync::metatm::xmalloc(size)
#define STM_FREE(memory) ::txsync::metatm::xfree(memory)

#ifndef STM
#define TM_BEGIN() STM_BEGIN_WR()
#define TM_END() STM_END()
#define TM_RESTART() STM_RESTART()
#define TM_SHARED_READ(place) STM_READ(place)
#define TM_SHARED_WRITE(place, value) ::txsync::metatm::xstore(place, value)
#define TM_MALLOC(size) STM_MALLOC(size)
#define TM_FREE(memory) STM_FREE(memory)
#endif
