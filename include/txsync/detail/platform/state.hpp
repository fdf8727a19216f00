// The process's and each thread's state: one of each kind, in all modules and across fork.
//
// The dynamic linker unites the copies of modules that export their symbols. The others meet when
// they are loaded: each copy has a record, which a static constructor lists in its module. The
// first copy of a kind is its home, and later ones forward to it.
//
// Invariants:
// - An executable's copy never forwards, so its code reaches the state directly.
// - A record changes only before its module's own constructors run, or while there is one thread.
// - A library that is initialised first yields to the executable, whose copy may `inherit()`.
// - A module that has a home in it is never unloaded.
// - A module lists each state that its code uses. That happens by itself, but then in every file
//   that includes the code. So a state that txsync.hpp reaches is `on_demand`, and is listed by
//   enrol_states(), from a template that only its users instantiate.
// - In the child of a process with threads, `after_fork()` is called on each process state that has
//   one, in no order, and before the handlers that the program registers from its constructors on.
//   It may be called twice.
#pragma once

#include <atomic>
#include <cstdio>

#include <txsync/detail/platform/modules.hpp>

namespace txsync::detail::native {

// The build exports every symbol that has "txsync_state" in its name.
template <class T>
TXSYNC_DETAIL_VISIBLE inline constinit T txsync_state_of_process{};
template <class T>
TXSYNC_DETAIL_VISIBLE inline constinit thread_local T txsync_state_of_thread{};

template <class... T>
struct states {};

#ifdef TXSYNC_SIMULATED
template <class T>
concept on_demand = false;
#else
template <class T>
concept on_demand = requires {
  typename T::on_demand;
};
#endif

#if TXSYNC_DETAIL_MODULES

struct TXSYNC_DETAIL_VISIBLE state_record {
  using finder = void* (*)() noexcept;

  void* object = nullptr;      // a process state: this copy, or the home
  finder own = nullptr;        // a thread state: finds this copy
  finder elsewhere = nullptr;  // and the home, unless that is this copy
  char name[48] = {};          // empty until it is listed. A copy: the module that listed it may go
  std::size_t size = 0;
  bool is_home = false;
  std::atomic<bool> forked_alone{false};
  state_record* next = nullptr;

  [[nodiscard]] void* place() const noexcept { return own ? own() : object; }

  [[nodiscard]] bool is_copy_of(const state_record& other) const noexcept {
    return size == other.size && (own == nullptr) == (other.own == nullptr) &&
           std::strcmp(name, other.name) == 0;
  }

  void forward_to(const state_record& home) noexcept {
    object = home.object;
    elsewhere = home.own;
    is_home = false;
  }
};

template <class T>
void* find_in_thread() noexcept {
  return &txsync_state_of_thread<T>;
}

template <class T>
TXSYNC_DETAIL_VISIBLE inline constinit state_record txsync_state_process_record{
    .object = &txsync_state_of_process<T>};
template <class T>
TXSYNC_DETAIL_VISIBLE inline constinit state_record txsync_state_thread_record{
    .own = find_in_thread<T>};

using record_list = std::atomic<state_record*>;

template <class Visit>
[[gnu::cold]] void for_each_copy(const state_record& kind, const Visit& visit) noexcept {
  for_each_module([&](const loaded_module& each) {
    const auto* list = static_cast<record_list*>(each.word());
    state_record* record = list ? list->load(std::memory_order_acquire) : nullptr;
    for (; record; record = record->next) {
      if (record->is_copy_of(kind)) visit(*record);
    }
  });
}

/// The module that a variable is in.
struct whereabouts {
  [[gnu::noinline, gnu::cold]] explicit whereabouts(const void* place) noexcept {
    bool first = true;
    for_each_module([&](const loaded_module& each) {
      if (each.contains(place)) {
        list = static_cast<record_list*>(each.word());
        library = first ? nullptr : each.name;
      }
      first = false;
    });
  }

  record_list* list = nullptr;
  const char* library = nullptr;  // null for the executable
};

/// A library's constructors run before the executable's, and its threads may be using its copy.
inline void report_two_homes() noexcept {
  static constinit std::atomic<bool> reported{false};
  if (reported.exchange(true, std::memory_order_relaxed)) return;
  static_cast<void>(std::fputs(
      "txsync: a library has its own copy of txsync's state, and threads were started before the "
      "executable's could replace it. The two must share no lock. Link with "
      "-Wl,--export-dynamic-symbol=*txsync_state*, and keep those symbols global in the library\n",
      stderr));
}

/// The last word of a signature that ends in a type. Compilers differ in all that comes before it.
inline const char* last_word(const char* signature) noexcept {
  const char* word = signature + std::strlen(signature);
  while (word != signature && std::strchr(" :<&", word[-1]) == nullptr) --word;
  return word;
}

[[gnu::cold]] inline void list_record(state_record& record, const char* signature, std::size_t size,
                                      void (*inherit)(void*, void*) noexcept) noexcept {
  std::strncpy(record.name, last_word(signature), sizeof(record.name) - 1);
  record.size = size;
  const whereabouts here(&record);
  const state_record* home = nullptr;
  for_each_copy(record, [&](const state_record& copy) { home = copy.is_home ? &copy : home; });
  record.is_home = !home || !here.library;
  if (home && here.library) {
    record.forward_to(*home);
  } else if (home && is_only_thread()) {
    if (home->place() != record.place()) inherit(record.place(), home->place());
    for_each_copy(record, [&](state_record& copy) { copy.forward_to(record); });
  } else if (home) {
    report_two_homes();
    for_each_copy(record, [](state_record& copy) { copy.is_home = false; });
  }
  if (here.list) {
    record.next = here.list->load(std::memory_order_relaxed);
    here.list->store(&record, std::memory_order_release);
  }
}

/// Lists a record, once, for the module that `caller` is in. Returns whether this call has made it
/// the home of its kind.
[[gnu::noinline, gnu::cold]] inline bool enrol(state_record& record, const void* caller,
                                               const char* signature, std::size_t size,
                                               void (*inherit)(void*, void*) noexcept) noexcept {
  const bool first = record.name[0] == '\0';
  if (first) list_record(record, signature, size, inherit);
  // A module pins only itself, since pinning another would run that one's constructors early. The
  // dynamic linker may have bound this record to another's copy, and the fork handlers stay here.
  const char* home = record.is_home ? whereabouts(&record).library : nullptr;
  const char* own = whereabouts(caller).library;
  if (own && (home == own || (first && record.is_home))) pin_library(own);
  return first && record.is_home;
}

template <class T>
[[gnu::cold]] void inherit_state([[maybe_unused]] void* heir,
                                 [[maybe_unused]] void* earlier) noexcept {
  if constexpr (requires(T & state) { state.inherit(state); }) {
    static_cast<T*>(heir)->inherit(*static_cast<T*>(earlier));
  }
}

template <class T>
const char* signature_of() noexcept {
  return __PRETTY_FUNCTION__;
}

template <class T>
void enrol_process_state(const void* caller) noexcept {
  constexpr state_record& record = txsync_state_process_record<T>;
  if (!enrol(record, caller, signature_of<T>(), sizeof(T), inherit_state<T>)) return;
  if constexpr (requires(T & state) { state.after_fork(); }) {
    // Nothing is locked before the fork, so that it cannot deadlock with the program's handlers.
    pthread_atfork([] { record.forked_alone.store(is_only_thread(), std::memory_order_relaxed); },
                   nullptr,
                   [] {
                     if (record.forked_alone.load(std::memory_order_relaxed)) return;
                     static_cast<T*>(record.object)->after_fork();
                   });
  }
}

template <class T>
[[gnu::cold]] void enrol_thread_state(const void* caller) noexcept {
  state_record& record = txsync_state_thread_record<T>;
  enrol(record, caller, signature_of<T>(), sizeof(T), inherit_state<T>);
  // An allocator may have been called before its module's constructors.
  if constexpr (requires(T & state) { state.retire(); }) {
    if (record.elsewhere && record.elsewhere() != record.own()) txsync_state_of_thread<T>.retire();
  }
}

struct start_up {
  explicit start_up(void (*work)(const void* caller) noexcept) noexcept { work(this); }
};

template <class Reason>
void pin_module_of(const void* place) noexcept {
  if (const char* library = whereabouts(place).library) pin_library(library);
}

/// Naming one has `Work` called in each module that does, before the program's own constructors.
template <void (*Work)(const void* caller) noexcept>
[[gnu::visibility("hidden"), gnu::init_priority(101)]] inline start_up at_start_up{Work};

template <class Process, class Thread>
[[gnu::cold]] void enrol_all(const void* caller) noexcept {
  [&]<class... P, class... T>(states<P...>, states<T...>) {
    (enrol_process_state<P>(caller), ...);
    (enrol_thread_state<T>(caller), ...);
  }(Process{}, Thread{});
}

#endif

/// Instantiating this lists two sets of `states` in the module, before its constructors run.
template <class Process, class Thread>
void enrol_states() noexcept {
#if TXSYNC_DETAIL_MODULES && !defined(TXSYNC_SIMULATED)
  static_cast<void>(&at_start_up<enrol_all<Process, Thread>>);
#endif
}

/// The process's one `T`. It needs no set-up and is never destroyed.
template <class T>
T& process_state() noexcept {
#if TXSYNC_DETAIL_MODULES
  if constexpr (!on_demand<T>) static_cast<void>(&at_start_up<enrol_process_state<T>>);
#endif
#if TXSYNC_DETAIL_IN_LIBRARY
  return *static_cast<T*>(txsync_state_process_record<T>.object);
#else
  return txsync_state_of_process<T>;
#endif
}

/// The calling thread's one `T`, likewise.
template <class T>
T& thread_state() noexcept {
#if TXSYNC_DETAIL_MODULES
  if constexpr (!on_demand<T>) static_cast<void>(&at_start_up<enrol_thread_state<T>>);
#endif
#if TXSYNC_DETAIL_IN_LIBRARY
  // A copy that forwards is not in use. The fast paths make this test anyway.
  if constexpr (requires(T & state) { state.is_in_use(); }) {
    if (T& own = txsync_state_of_thread<T>; own.is_in_use()) [[likely]] {
      return own;
    }
  }
  if (const auto elsewhere = txsync_state_thread_record<T>.elsewhere) [[unlikely]] {
    return *static_cast<T*>(elsewhere());
  }
#endif
  return txsync_state_of_thread<T>;
}

/// Keeps each module that instantiates this loaded, for code that a thread may call after dlclose.
template <class Reason>
void keep_code_loaded() noexcept {
#if TXSYNC_DETAIL_MODULES
  static_cast<void>(&at_start_up<pin_module_of<Reason>>);
#endif
}

struct TXSYNC_DETAIL_VISIBLE fork_count {
  using on_demand = void;
  std::uint32_t generation = 0;
  void after_fork() noexcept { ++generation; }
};

/// Differs from the parent's in a child whose states have had after_fork() called.
inline std::uint32_t fork_generation() noexcept { return process_state<fork_count>().generation; }

}  // namespace txsync::detail::native
