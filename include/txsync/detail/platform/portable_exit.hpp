// Thread exit, for portable.hpp.
//
// Invariant: a clean-up's argument is kept only in thread-local storage, and is looked up afresh at
// exit. It points into that storage, which MinGW may have freed by then; the look-up then finds new
// storage with no argument. So a clean-up that comes too late leaks, and touches nothing.
#pragma once

#include <mutex>  // on MinGW, also says which threads the standard library is built on
#include <utility>

#include <txsync/detail/platform/config.hpp>

#ifdef __WINPTHREADS_VERSION
#include <pthread.h>
#endif

namespace txsync::detail::native {

template <void (*CleanUp)(void*)>
struct exit_request {
  static inline constinit thread_local void* argument = nullptr;

  static void serve() noexcept {
    if (void* given = std::exchange(argument, nullptr)) CleanUp(given);
  }
};

#ifdef __WINPTHREADS_VERSION

// Here thread-local storage is freed by the destructor of a pthread key, before any thread_local
// destructor runs. Keys are destroyed oldest first, so this one is made as early as can be.
template <void (*CleanUp)(void*)>
struct exit_key {
  pthread_key_t key{};
  bool made = pthread_key_create(&key, [](void*) { exit_request<CleanUp>::serve(); }) == 0;
};

template <void (*CleanUp)(void*)>
[[gnu::init_priority(101)]] inline exit_key<CleanUp> early_exit_key;

template <void (*CleanUp)(void*)>
void watch_for_exit() noexcept {
  exit_key<CleanUp>& exit = early_exit_key<CleanUp>;
  if (exit.made) pthread_setspecific(exit.key, &exit);
}

#else

/// How often one thread can be cleaned up. What it takes after that is never given back.
inline constexpr unsigned exit_rounds = 16;

/// Control must not pass a thread_local that has been destroyed, so each round has its own.
template <void (*CleanUp)(void*), unsigned Round = 0>
void watch_for_exit() noexcept {
  if constexpr (Round < exit_rounds) {
    static constinit thread_local bool spent = false;
    if (spent) return watch_for_exit<CleanUp, Round + 1>();
    struct watcher {
      ~watcher() {
        spent = true;
        exit_request<CleanUp>::serve();
      }
    };
    [[maybe_unused]] static thread_local const watcher watching;
  }
}

#endif

/// Has `CleanUp(argument)` called when this thread exits, perhaps before some of its thread_local
/// destructors. Asking again from one of those has it called again.
template <void (*CleanUp)(void*)>
[[gnu::noinline]] void at_thread_exit(void* argument) noexcept {
  exit_request<CleanUp>::argument = argument;
  watch_for_exit<CleanUp>();
}

}  // namespace txsync::detail::native
