// A counter under a lock of any type, reached by any way in. Tests written against it are compiled
// once, not once for each backend.
#pragma once

#include <txsync/txsync.hpp>

#include <array>
#include <chrono>
#include <functional>
#include <mutex>
#include <ostream>
#include <shared_mutex>

#include "support/threads.hpp"

namespace txsync_test {

enum class way { holder, timed_holder, shared_holder, reader, writer, exclusive_section };

inline constexpr std::array all_ways{way::holder, way::timed_holder, way::shared_holder,
                                     way::reader, way::writer,       way::exclusive_section};

constexpr bool increments(way how) { return how != way::shared_holder && how != way::reader; }
constexpr bool may_restart(way how) { return how == way::reader || how == way::writer; }

// The ways in turn, for spreading them over threads.
constexpr way nth_way(int index) {
  return all_ways.at(static_cast<std::size_t>(index) % all_ways.size());
}

inline std::ostream& operator<<(std::ostream& out, way how) {
  constexpr std::array names{"holder",          "timed holder",    "shared holder",
                             "reading section", "writing section", "exclusive section"};
  return out << names.at(static_cast<std::size_t>(how));
}

class guarded_counter {
 public:
  guarded_counter() = default;
  guarded_counter(const guarded_counter&) = delete;
  guarded_counter& operator=(const guarded_counter&) = delete;
  virtual ~guarded_counter() = default;

  // Reads the counter, adds one if `increments(how)`, calls `inside` and leaves. Returns the value
  // that it left behind. Touches nothing of this object once the lock is released.
  virtual long enter(way how, const std::function<void()>& inside) = 0;
  long enter(way how) {
    return enter(how, [] {});
  }

  // Whether the lock could be had. A `limit` of zero uses the untimed call.
  virtual bool can_lock(std::chrono::milliseconds limit) = 0;
  virtual bool can_lock_shared(std::chrono::milliseconds limit) = 0;
};

template <class Lock>
class counter_under final : public guarded_counter {
 public:
  counter_under() = default;
  explicit counter_under(long& place) : value_(&place) {}

  using guarded_counter::enter;

  long enter(way how, const std::function<void()>& inside) override {
    const auto body = [&](auto& tx) {
      const long value = tx.load(*value_) + (increments(how) ? 1 : 0);
      if (increments(how)) tx.store(*value_, value);
      inside();
      return value;
    };
    if (may_restart(how)) return lock_.atomically(body);
    if (how == way::exclusive_section) return lock_.exclusively(body);
    if (how == way::shared_holder) {
      const std::shared_lock held(lock_);
      inside();
      return *value_;
    }
    const auto held =
        how == way::holder ? std::unique_lock(lock_) : std::unique_lock(lock_, 2 * patience);
    if (!held) give_up("a timed lock");
    const long value = ++*value_;
    inside();
    return value;
  }

  bool can_lock(std::chrono::milliseconds limit) override {
    return can_hold<std::unique_lock<Lock>>(limit);
  }
  bool can_lock_shared(std::chrono::milliseconds limit) override {
    return can_hold<std::shared_lock<Lock>>(limit);
  }

 private:
  template <class Guard>
  bool can_hold(std::chrono::milliseconds limit) {
    return (limit == 0ms ? Guard(lock_, std::try_to_lock) : Guard(lock_, limit)).owns_lock();
  }

  Lock lock_;
  long own_value_ = 0;
  long* value_ = &own_value_;
};

// A thread that enters and stays inside, touching nothing, until it is told to leave.
class occupant {
 public:
  occupant(guarded_counter& counter, way how) {
    thread_.start([this, &counter, how] {
      counter.enter(how, [this] {
        ++runs_;
        inside_.set();
        may_leave_.wait();
      });
    });
    inside_.wait();
  }
  occupant(const occupant&) = delete;
  occupant& operator=(const occupant&) = delete;
  ~occupant() { may_leave_.set(); }

  // Returns how often it got inside.
  int leave() {
    may_leave_.set();
    thread_.join();
    return runs_;
  }

 private:
  int runs_ = 0;
  flag inside_;
  flag may_leave_;
  thread_group thread_;
};

}  // namespace txsync_test
