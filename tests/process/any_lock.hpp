// Locks of every backend behind virtual calls, so that a test is compiled once. Each module that is
// built from module.cpp has its own code for them, and can work on a lock that another one made.
#pragma once

#include <array>
#include <cstddef>
#include <cstdio>
#include <functional>

namespace txsync_test::process {

using action = std::function<void()>;

class handle {
 public:
  virtual long load(const long& place) = 0;
  virtual void store(long& place, long value) = 0;
  virtual void become_exclusive() = 0;
  virtual void retry() = 0;
  virtual void wait(void* condition) = 0;
  virtual void suspend(const action& outside) = 0;
  virtual void on_validate(const action& handler) = 0;
  virtual void on_commit(const action& handler) = 0;
  virtual void on_rollback(const action& handler) = 0;
  virtual void sentinel(long key) = 0;
  virtual long read_byte(int fd) = 0;
  virtual void write_byte(int fd, char byte) = 0;

  void add(long& place, long amount) { store(place, load(place) + amount); }

 protected:
  ~handle() = default;
};

using body = std::function<void(handle&)>;

// Room for a lock of any backend and a condition variable. Zeroes are their first state.
struct lock_memory {
  alignas(16) std::array<std::byte, 16> word{};
  std::byte variable{};
};

// One module's code for one backend.
class backend {
 public:
  [[nodiscard]] virtual const char* name() const = 0;
  virtual void atomically(void* lock, const body& section) const = 0;
  virtual void without_unwinding(void* lock, const body& section) const = 0;
  virtual void exclusively(void* lock, const body& section) const = 0;
  virtual void lock(void* lock) const = 0;
  virtual bool try_lock(void* lock) const = 0;
  virtual void unlock(void* lock) const = 0;
  virtual void lock_shared(void* lock) const = 0;
  virtual void unlock_shared(void* lock) const = 0;
  virtual void wait(void* lock, void* condition) const = 0;
  virtual void notify_all(void* condition) const = 0;
  [[nodiscard]] virtual bool in_section() const = 0;

 protected:
  ~backend() = default;
};

inline constexpr std::size_t backend_count = 4;
inline constexpr std::size_t htm = 0;
using backend_finder = const backend*(std::size_t index);

// A lock as one module sees it.
class any_lock {
 public:
  any_lock(const backend& code, lock_memory& memory) : code_(&code), memory_(&memory) {}

  void atomically(const body& section) const { code_->atomically(word(), section); }
  void without_unwinding(const body& section) const { code_->without_unwinding(word(), section); }
  void exclusively(const body& section) const { code_->exclusively(word(), section); }
  void lock() const { code_->lock(word()); }
  [[nodiscard]] bool try_lock() const { return code_->try_lock(word()); }
  void unlock() const { code_->unlock(word()); }
  void lock_shared() const { code_->lock_shared(word()); }
  void unlock_shared() const { code_->unlock_shared(word()); }
  void wait() const { code_->wait(word(), condition()); }
  void notify_all() const { code_->notify_all(condition()); }
  [[nodiscard]] void* condition() const { return &memory_->variable; }

  void add(long& place, long amount) const {
    atomically([&](handle& tx) { tx.add(place, amount); });
  }

  void wait_for_value(const long& place, long wanted) const {
    atomically([&](handle& tx) {
      if (tx.load(place) != wanted) tx.retry();
    });
  }

  [[nodiscard]] bool is_free() const { return try_lock() && (unlock(), true); }

 private:
  [[nodiscard]] void* word() const { return memory_->word.data(); }

  const backend* code_;
  lock_memory* memory_;
};

// A lock with memory of its own.
class own_lock : lock_memory, public any_lock {
 public:
  explicit own_lock(const backend& code) : any_lock(code, *this) {}
  own_lock(const own_lock&) = delete;
  own_lock& operator=(const own_lock&) = delete;
};

}  // namespace txsync_test::process

// The same code under a name for each module.
extern "C" {
[[gnu::visibility("default")]] txsync_test::process::backend_finder backend_of_executable,
    backend_of_library, backend_of_plugin;
}

namespace txsync_test::process {

// Calls `test` with each backend of the executable.
template <class Test>
void for_each_backend(const Test& test) {
  for (std::size_t index = 0; index < backend_count; ++index) {
    const backend& code = *backend_of_executable(index);
    static_cast<void>(std::fprintf(stderr, "%s\n", code.name()));
    test(code);
  }
}

}  // namespace txsync_test::process
