// A lock and a handle of any backend behind virtual calls. A test written against them is compiled
// once, and runs on every lock both with unwinding and with `no_unwind`. So its bodies keep no live
// destructors, and make no Catch2 assertion, which would swallow a restart.
#pragma once

#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <memory>
#include <new>
#include <ostream>
#include <stop_token>
#include <string>
#include <type_traits>
#include <vector>

#include "support/catch.hpp"
#include "support/tracked.hpp"

namespace txsync_test::composition {

// Like std::function, but with no destructor for a jump to skip.
template <class... Arguments>
class callback {
 public:
  template <class Function>
  callback(const Function& function)  // NOLINT(google-explicit-constructor): stands for a lambda
      : call_([](const void* stored, Arguments... arguments) {
          (*std::launder(static_cast<const Function*>(stored)))(arguments...);
        }) {
    static_assert(sizeof function <= sizeof storage_ && std::is_trivially_destructible_v<Function>);
    new (storage_.data()) Function(function);
  }

  void operator()(Arguments... arguments) const { call_(storage_.data(), arguments...); }

 private:
  void (*call_)(const void*, Arguments...);
  alignas(void*) std::array<std::byte, 96> storage_{};
};

class handle;
using action = callback<>;
using body = callback<handle&>;
using numbers = std::vector<long>;

class handle {
 public:
  virtual long load(const long& place) = 0;
  virtual void store(long& place, long value) = 0;
  virtual long exchange(long& place, long value) = 0;
  virtual const numbers& view(const numbers& place) = 0;
  virtual void change(numbers& place, const callback<numbers&>& act,
                      const callback<numbers&>& undo) = 0;
  virtual void check(bool condition) = 0;
  virtual bool check_for(bool condition, std::chrono::milliseconds limit) = 0;
  virtual bool check_until(bool condition, std::chrono::steady_clock::time_point limit) = 0;
  virtual long unsafe_peek(const long& place) = 0;
  virtual void unsafe_release(const long& place) = 0;
  virtual tracked* make(std::atomic<int>& live) = 0;
  virtual void destroy(tracked* object) = 0;
  virtual void become_exclusive() = 0;
  virtual void retry() = 0;
  virtual void retry(const std::stop_token& stop) = 0;
  virtual void retry_for(std::chrono::milliseconds limit) = 0;
  virtual void retry_until(std::chrono::steady_clock::time_point limit) = 0;
  virtual void wait(txsync::condition_variable& changed) = 0;
  virtual void or_else(const body& first, const body& second) = 0;
  virtual void open_nested(const body& child) = 0;
  virtual void suspend(const action& outside) = 0;
  virtual void on_validate(const action& handler) = 0;
  virtual void on_commit(const action& handler) = 0;
  virtual void on_rollback(const callback<txsync::status>& handler) = 0;
  virtual void restart(int code) = 0;
  virtual txsync::status status() = 0;

  void add(long& place, long amount) { store(place, load(place) + amount); }
  void push(numbers& place, long value) {
    change(
        place, [value](numbers& all) { all.push_back(value); },
        [](numbers& all) { all.pop_back(); });
  }

 protected:
  ~handle() = default;
};

class any_lock {
 public:
  virtual ~any_lock() = default;

  // With or without `no_unwind`, as the lock's `lock_kind` says.
  virtual void atomically(const body& section) = 0;
  virtual void atomically(decltype(txsync::no_unwind), const body& section) = 0;
  virtual void exclusively(const body& section) = 0;
  virtual void lock() = 0;
  virtual bool try_lock() = 0;
  virtual bool try_lock_for(std::chrono::milliseconds limit) = 0;
  virtual void unlock() = 0;
  virtual void lock_shared() = 0;
  virtual bool try_lock_shared() = 0;
  virtual void unlock_shared() = 0;
  // `changed.wait(guard)`, with a guard that it makes.
  virtual void lock_and_wait(txsync::condition_variable& changed) = 0;

  // Each is a section of its own.
  long read(const long& place);
  void write(long& place, long value);

  // Whether another thread's try_lock() succeeds.
  bool is_free();
};

struct lock_kind {
  std::string name;
  bool jumps = false;
  std::unique_ptr<any_lock> (*factory)(bool jumps) = nullptr;

  [[nodiscard]] std::unique_ptr<any_lock> make() const { return factory(jumps); }
};

std::ostream& operator<<(std::ostream& out, const lock_kind& kind);

std::vector<lock_kind> every_kind();
std::vector<lock_kind> overlapping_readers();
std::vector<lock_kind> overlapping_writers();
std::vector<lock_kind> favoring_sections();

struct pair_kind {
  lock_kind first;
  lock_kind second;
  bool one_lock = false;
};

std::ostream& operator<<(std::ostream& out, const pair_kind& kind);

// Two locks of any two backends.
std::vector<pair_kind> every_pair();
// The same, and each lock paired with itself.
std::vector<pair_kind> every_nest();

// A word on a cache line of its own.
struct alignas(64) cell {
  long value = 0;
};

// Whether `attempt` throws a usage_error whose message has `cause` in it.
bool is_refused(const action& attempt, const char* cause);

}  // namespace txsync_test::composition

// These declare references to new locks, and run the rest of the test case once for each kind.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names to declare
#define FOR_EACH_LOCK(name, kinds)                      \
  const lock_kind kind = GENERATE(from_range(kinds())); \
  CAPTURE(kind);                                        \
  const auto owned = kind.make();                       \
  any_lock& name = *owned

#define FOR_EACH_PAIR(first_name, second_name, kinds)   \
  const pair_kind kind = GENERATE(from_range(kinds())); \
  CAPTURE(kind);                                        \
  const auto first_owned = kind.first.make();           \
  const auto second_owned = kind.second.make();         \
  any_lock& first_name = *first_owned;                  \
  any_lock& second_name = kind.one_lock ? *first_owned : *second_owned
// NOLINTEND(bugprone-macro-parentheses)
