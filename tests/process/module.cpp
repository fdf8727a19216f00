// All that uses txsync. It is compiled once for executables and once for libraries and plugins.
#include <utility>

#include <txsync/txsync.hpp>

#include "process/harness.hpp"
#include "support/switching.hpp"

namespace txsync_test::process {
namespace {

template <class Handle>
// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it is final
class handle_for final : public handle {
 public:
  explicit handle_for(Handle& tx) : tx_(tx) {}

  long load(const long& place) override { return tx_.load(place); }
  void store(long& place, long value) override { tx_.store(place, value); }
  void become_exclusive() override { tx_.become_exclusive(); }
  void retry() override { tx_.retry(); }
  void wait(void* condition) override {
    static_cast<txsync::condition_variable*>(condition)->wait(tx_);
  }
  void suspend(const action& outside) override { tx_.suspend(outside); }
  void on_validate(const action& handler) override { tx_.on_validate(handler); }
  void on_commit(const action& handler) override { tx_.on_commit(handler); }
  void on_rollback(const action& handler) override { tx_.on_rollback(handler); }
  void sentinel(long key) override { txsync::xcall::sentinel(tx_, key); }
  long read_byte(int fd) override {
    char byte = 0;
    return txsync::xcall::read(tx_, fd, &byte, 1) == 1 ? byte : -1;
  }
  void write_byte(int fd, char byte) override { txsync::xcall::write(tx_, fd, &byte, 1); }

 private:
  Handle& tx_;
};

struct erased_body {
  const body& section;

  template <class Handle>
  void operator()(Handle& tx) const {
    handle_for<Handle> erased(tx);
    section(erased);
  }
};

template <class Lock>
// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it is final
class backend_for final : public backend {
  static_assert(sizeof(Lock) <= sizeof(lock_memory::word));
  static Lock& as_lock(void* lock) { return *static_cast<Lock*>(lock); }

 public:
  constexpr explicit backend_for(const char* name) : name_(name) {}

  [[nodiscard]] const char* name() const override { return name_; }
  void atomically(void* lock, const body& section) const override {
    as_lock(lock).atomically(erased_body{section});
  }
  void without_unwinding(void* lock, const body& section) const override {
    as_lock(lock).atomically(txsync::no_unwind, erased_body{section});
  }
  void exclusively(void* lock, const body& section) const override {
    as_lock(lock).exclusively(erased_body{section});
  }
  void lock(void* lock) const override { as_lock(lock).lock(); }
  bool try_lock(void* lock) const override { return as_lock(lock).try_lock(); }
  void unlock(void* lock) const override { as_lock(lock).unlock(); }
  void lock_shared(void* lock) const override { as_lock(lock).lock_shared(); }
  void unlock_shared(void* lock) const override { as_lock(lock).unlock_shared(); }
  void wait(void* lock, void* condition) const override {
    static_cast<txsync::condition_variable*>(condition)->wait(as_lock(lock));
  }
  void notify_all(void* condition) const override {
    static_cast<txsync::condition_variable*>(condition)->notify_all();
  }
  [[nodiscard]] bool in_section() const override { return txsync::in_section(); }

 private:
  const char* name_;
};

constinit const backend_for<txsync::htm_lock> htm_code("htm");
constinit const backend_for<txsync::tml_lock> tml_code("tml");
constinit const backend_for<txsync::mutex_lock> mutex_code("mutex");
constinit const backend_for<switching_lock> adaptive_code("adaptive");

const backend* backend_at(std::size_t index) {
  return std::array<const backend*, backend_count>{&htm_code, &tml_code, &mutex_code,
                                                   &adaptive_code}[index];
}

#ifdef TXSYNC_TEST_LIBRARY
// A hold that begins before the executable's constructors, and ends after its destructors.
class early_user {
 public:
  early_user() {
    htm_code.atomically(&lock_, [&](handle& tx) { tx.add(count_, 1); });
    lock_.lock_shared();
    if (std::getenv("TXSYNC_TEST_EARLY_THREAD")) thread_group([] {}).join();
  }
  early_user(const early_user&) = delete;
  early_user& operator=(const early_user&) = delete;
  ~early_user() {
    expect(!on_another_thread([&] { return lock_.try_lock(); }), "a constructor's hold lasts");
    expect(std::as_const(guarded_).unguarded() == 1, "a checked build still knows of it");
    lock_.unlock_shared();
    expect(lock_.try_lock(), "a static destructor can end it");
    lock_.unlock();
  }

 private:
  txsync::htm_lock lock_;
  long count_ = 0;
  txsync::var<long> guarded_{1};
};

early_user early;
#endif

}  // namespace
}  // namespace txsync_test::process

namespace process = txsync_test::process;

#ifdef TXSYNC_TEST_LIBRARY
const process::backend* backend_of_library(std::size_t index) { return process::backend_at(index); }
const process::backend* backend_of_plugin(std::size_t index) { return process::backend_at(index); }
#else
const process::backend* backend_of_executable(std::size_t index) {
  return process::backend_at(index);
}
#endif
