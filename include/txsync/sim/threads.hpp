// What code under simulation uses in place of the standard's threads, atomics and clocks.
#pragma once

#include <chrono>
#include <concepts>
#include <memory>

#include <txsync/detail/platform/seam.hpp>
#include <txsync/sim/world.hpp>

namespace txsync::sim {

/// std::atomic for the user's own flags: any trivially copyable type of up to 8 bytes.
template <class T>
using atomic = detail::simulated::basic_atomic<T, true>;

/// A simulated thread. Like std::jthread, it is joined by its destructor.
class thread {
 public:
  thread() noexcept = default;

  template <std::invocable Function>
  explicit thread(Function function, source_site where = source_site::current())
      : number_(world::current("sim::thread")
                    .spawn(detail::simulated::make_job(std::move(function)), where)) {}

  thread(thread&& other) noexcept : number_(std::exchange(other.number_, world::nobody)) {}
  thread& operator=(thread&& other) noexcept {
    thread old(std::move(other));
    std::swap(number_, old.number_);
    return *this;
  }
  ~thread() {
    if (joinable()) join({});
  }

  [[nodiscard]] bool joinable() const noexcept { return number_ != world::nobody; }

  void join(source_site where = source_site::current()) {
    if (!joinable()) detail::misuse("txsync: this sim::thread is empty or was already joined");
    world::current("sim::thread::join").join(std::exchange(number_, world::nobody), where);
  }

 private:
  using world = detail::simulated::world;
  unsigned number_ = world::nobody;
};

/// Virtual time, which starts at 0 in each run.
struct clock {
  using duration = std::chrono::nanoseconds;
  using rep = duration::rep;
  using period = duration::period;
  using time_point = std::chrono::time_point<clock>;
  static constexpr bool is_steady = true;
  static constexpr bool is_simulated = true;

  static time_point now() noexcept { return time_point(duration(detail::platform::now())); }
};

template <class Rep, class Period>
void sleep_for(const std::chrono::duration<Rep, Period>& span,
               source_site where = source_site::current()) {
  auto& world = detail::simulated::world::current("sim::sleep_for");
  world.sleep_until(detail::after(world.now(), detail::to_nanos(span)), where);
}

/// Computation that takes `cycles` and touches no shared memory.
inline void work(std::uint64_t cycles) {
  detail::simulated::world::current("sim::work").work(cycles);
}

/// Says that the thread cannot go on until another has done something.
inline void yield() { detail::simulated::world::current("sim::yield").yield(); }

/// std::atomic_thread_fence.
inline void fence(std::memory_order order, source_site where = source_site::current()) {
  detail::simulated::world::current("sim::fence").fence(order, where);
}

/// Fails the run, and stops all of its threads, unless `condition` holds.
inline void expect(bool condition, const char* message = "",
                   source_site where = source_site::current()) {
  auto& world = detail::simulated::world::current("sim::expect");
  if (!condition) world.expectation_failed(message, where);
}

/// A plain read that the simulator sees.
template <std::copy_constructible T>
[[nodiscard]] T read(const T& place, source_site where = source_site::current()) {
  detail::platform::note_load(nullptr, std::addressof(place), sizeof(T), where);
  return place;
}

/// A plain write that the simulator sees.
template <class T, class Value = T>
requires std::is_assignable_v<T&, Value>
void write(T& place, Value&& value, source_site where = source_site::current()) {
  detail::platform::note_store(nullptr, std::addressof(place), sizeof(T), where);
  place = std::forward<Value>(value);
}

/// Stands for `delete object`. Any later access that the simulator sees fails; the object itself is
/// deleted when the run ends.
template <class T>
void retire(T* object, source_site where = source_site::current()) {
  auto& world = detail::simulated::world::current("sim::retire");
  if (object == nullptr) return;
  world.note_retired(object, sizeof(T), where);
  world.at_end_of_run([object] { delete object; });
}

}  // namespace txsync::sim
