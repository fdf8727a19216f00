#include "composition/any_lock.hpp"

#include <mutex>
#include <string_view>
#include <tuple>

#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition {
namespace erasure {
namespace {

// NOLINTBEGIN(cppcoreguidelines-virtual-class-destructor): a jump must have no destructor to skip
template <class Transaction>
class handle_over final : public handle {
 public:
  explicit handle_over(Transaction& tx) : tx_(tx) {}

  static auto adapt(const body& section) {
    return [&section](Transaction& tx) {
      handle_over erased(tx);
      section(erased);
    };
  }

  long load(const long& place) override { return tx_.load(place); }
  void store(long& place, long value) override { tx_.store(place, value); }
  long exchange(long& place, long value) override { return tx_.exchange(place, value); }
  const numbers& view(const numbers& place) override { return tx_.view(place); }
  void change(numbers& place, const callback<numbers&>& act,
              const callback<numbers&>& undo) override {
    tx_.change(place, act, undo);
  }
  void check(bool condition) override { tx_.check(condition); }
  bool check_for(bool condition, std::chrono::milliseconds limit) override {
    return tx_.check_for(condition, limit);
  }
  bool check_until(bool condition, std::chrono::steady_clock::time_point limit) override {
    return tx_.check_until(condition, limit);
  }
  long unsafe_peek(const long& place) override { return tx_.unsafe_peek(place); }
  void unsafe_release(const long& place) override { tx_.unsafe_release(place); }
  tracked* make(std::atomic<int>& live) override { return txsync::make<tracked>(tx_, live); }
  void destroy(tracked* object) override { tx_.destroy(object); }
  void become_exclusive() override { tx_.become_exclusive(); }
  void retry() override { tx_.retry(); }
  void retry(const std::stop_token& stop) override { tx_.retry(stop); }
  void retry_for(std::chrono::milliseconds limit) override { tx_.retry_for(limit); }
  void retry_until(std::chrono::steady_clock::time_point limit) override { tx_.retry_until(limit); }
  void wait(txsync::condition_variable& changed) override { changed.wait(tx_); }
  void or_else(const body& first, const body& second) override {
    tx_.or_else(adapt(first), adapt(second));
  }
  void open_nested(const body& child) override { tx_.open_nested(adapt(child)); }
  void suspend(const action& outside) override { tx_.suspend(outside); }
  void on_validate(const action& handler) override { tx_.on_validate(handler); }
  void on_commit(const action& handler) override { tx_.on_commit(handler); }
  void on_rollback(const callback<txsync::status>& handler) override { tx_.on_rollback(handler); }
  void restart(int code) override { tx_.restart(code); }
  txsync::status status() override { return tx_.status(); }

 private:
  Transaction& tx_;
};
// NOLINTEND(cppcoreguidelines-virtual-class-destructor)

template <class Lock>
class lock_over final : public any_lock {
 public:
  explicit lock_over(bool jumps) : jumps_(jumps) {}

  static std::unique_ptr<any_lock> make(bool jumps) { return std::make_unique<lock_over>(jumps); }

  void atomically(const body& section) override {
    if (jumps_) return atomically(txsync::no_unwind, section);
    lock_.atomically(erased::adapt(section));
  }
  void atomically(decltype(txsync::no_unwind), const body& section) override {
    lock_.atomically(txsync::no_unwind, erased::adapt(section));
  }
  void exclusively(const body& section) override { lock_.exclusively(erased::adapt(section)); }
  void lock() override { lock_.lock(); }
  bool try_lock() override { return lock_.try_lock(); }
  bool try_lock_for(std::chrono::milliseconds limit) override { return lock_.try_lock_for(limit); }
  void unlock() override { lock_.unlock(); }
  void lock_shared() override { lock_.lock_shared(); }
  bool try_lock_shared() override { return lock_.try_lock_shared(); }
  void unlock_shared() override { lock_.unlock_shared(); }
  void lock_and_wait(txsync::condition_variable& changed) override {
    std::unique_lock held(lock_);
    changed.wait(held);
  }

 private:
  using erased = handle_over<typename Lock::transaction>;

  Lock lock_;
  bool jumps_;
};

template <class Lock>
std::string name_of() {
  const std::string_view signature = __PRETTY_FUNCTION__;
  const std::size_t start = signature.find("backend::");
  return std::string(signature.substr(start, signature.find_first_of(";]", start) - start));
}

template <class... Locks>
std::vector<lock_kind> kinds_of(std::type_identity<std::tuple<Locks...>>) {
  return {{name_of<Locks>(), false, lock_over<Locks>::make}...,
          {name_of<Locks>(), true, lock_over<Locks>::make}...};
}

/// The locks of a list, and `More`.
template <class... More, class... Locks>
std::vector<lock_kind> kinds_with(std::type_identity<std::tuple<Locks...>>) {
  return kinds_of(std::type_identity<std::tuple<Locks..., More...>>());
}

}  // namespace
}  // namespace erasure

long any_lock::read(const long& place) {
  long value = 0;
  atomically([&](handle& tx) { value = tx.load(place); });
  return value;
}

void any_lock::write(long& place, long value) {
  atomically([&](handle& tx) { tx.store(place, value); });
}

bool any_lock::is_free() {
  return on_another_thread(
      [this] { return std::unique_lock(*this, std::try_to_lock).owns_lock(); });
}

std::vector<lock_kind> every_kind() {
  return erasure::kinds_with<txsync::cx_lock, store_first_lock>(std::type_identity<all_locks>());
}

std::vector<lock_kind> overlapping_readers() {
  return erasure::kinds_with<store_first_lock>(std::type_identity<reader_overlap_locks>());
}

std::vector<lock_kind> overlapping_writers() {
  return erasure::kinds_of(std::type_identity<writer_overlap_locks>());
}

std::vector<lock_kind> favoring_sections() {
  using lock = txsync::basic_cx_lock<txsync::backend::htm<txsync::arbitration::favor_sections>>;
  return erasure::kinds_of(std::type_identity<std::tuple<lock>>());
}

std::vector<pair_kind> every_pair() {
  std::vector<pair_kind> pairs;
  // Without cx_lock, which in so short a test stays a mutex.
  const std::vector<lock_kind> kinds =
      erasure::kinds_with<store_first_lock>(std::type_identity<all_locks>());
  for (const lock_kind& first : kinds) {
    for (const lock_kind& second : kinds) {
      if (first.jumps == second.jumps) pairs.push_back({first, second, false});
    }
  }
  return pairs;
}

std::vector<pair_kind> every_nest() {
  std::vector<pair_kind> nests = every_pair();
  for (const lock_kind& kind : every_kind()) nests.push_back({kind, kind, true});
  return nests;
}

std::ostream& operator<<(std::ostream& out, const lock_kind& kind) {
  return out << kind.name << (kind.jumps ? " with no_unwind" : "");
}

std::ostream& operator<<(std::ostream& out, const pair_kind& kind) {
  if (kind.one_lock) return out << kind.first << ", twice";
  return out << kind.first << ", then " << kind.second;
}

bool is_refused(const action& attempt, const char* cause) {
  try {
    attempt();
  } catch (const txsync::usage_error& error) {
    UNSCOPED_INFO(error.what());
    return std::string_view(error.what()).find(cause) != std::string_view::npos;
  }
  return false;
}

}  // namespace txsync_test::composition
