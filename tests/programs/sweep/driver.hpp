// Runs one call with one fault in one kind of section, and judges what is left.
#pragma once

#include <txsync/txsync.hpp>

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "programs/sweep/faults.hpp"

namespace txsync_test::sweep {

// Keeps a lock in one mode, so that one lock type, compiled once, stands for every backend.
struct pinning_tuner : txsync::detail::tuner_policy {
  static constexpr bool ignores_calm_locks = false;
  static inline txsync::lock_mode wanted = txsync::lock_mode::htm;
  static inline bool is_due = false;

  static bool before_section(txsync::detail::context& self,
                             const txsync::detail::tuned_lock& target,
                             std::uint64_t /*seen*/) noexcept {
    if (!std::exchange(is_due, false)) return false;
    txsync::detail::switch_mode(target.lock, self.tag, target.policy, wanted, false);
    return true;
  }
  static void after_wait(txsync::detail::context& /*self*/,
                         const txsync::detail::tuned_lock& /*target*/,
                         txsync::detail::nanos /*start*/) noexcept {}
};

using lock_type = txsync::basic_cx_lock<txsync::backend::adaptive<pinning_tuner>>;
using handle = lock_type::transaction;

inline void pin(lock_type& lock, txsync::lock_mode mode) {
  pinning_tuner::wanted = mode;
  pinning_tuner::is_due = true;
  lock.atomically([](handle& /*tx*/) {});
  expect(lock.mode() == mode, "the lock is in the wanted mode");
}

// Something to call, beside a standard model of it.
class subject {
 public:
  virtual ~subject() = default;
  virtual void fill(handle& tx) = 0;
  virtual bool matches_model(handle& tx) = 0;
};

// A line of the table. Both calls sum their result up in a number. `call` keeps no object of its
// own across a call of the handle, so that it suits `no_unwind`.
struct row {
  std::string name;
  std::function<std::unique_ptr<subject>(long size, long key)> create;
  std::function<long(handle&, subject&)> call;
  std::function<long(subject&)> call_model;
};

// Adds the rows of one kind of subject to the table.
template <class Subject>
struct rows_of {
  void add(const char* call_name, long (*call)(handle&, Subject&), long (*model)(Subject&)) const {
    table.push_back(
        {name + "::" + call_name,
         [](long size, long key) { return std::make_unique<Subject>(size, key); },
         [call](handle& tx, subject& it) { return call(tx, static_cast<Subject&>(it)); },
         [model](subject& it) { return model(static_cast<Subject&>(it)); }});
  }

  std::vector<row>& table;
  std::string name;
};

enum class section { caught, plain, no_unwind, exclusive, nested, branch, caught_and_undone };
inline constexpr std::array section_names{"caught", "plain",  "no_unwind",        "exclusive",
                                          "nested", "branch", "caught_and_undone"};

struct setting {
  static constexpr long cold = -1;

  section kind;
  txsync::lock_mode mode;
  long room;  // for entries in each log when the call begins, or `cold` if none is allocated
  long size;  // of the subject, which holds the even keys from 2 to twice that
  long key;
};

class trial {
 public:
  trial(const row& line, const setting& given, fault kind, long chances)
      : row_(line), setting_(given), fault_(kind), chances_(chances) {}

  // What went wrong, or null.
  const char* run() {
    forget_logs();
    const long elements = live_elements;
    const long bytes = heap::live_bytes;
    const char* const complaint = call_and_compare();
    subject_.reset();
    forget_logs();
    if (complaint != nullptr) return complaint;
    if (live_elements != elements) return "elements leak, or are destroyed twice";
    return heap::live_bytes != bytes ? "memory leaks" : nullptr;
  }

 private:
  struct undo_all {};
  struct alignas(64) line_of_padding {
    long word;
  };

  // What a log holds before it first grows. If these go stale, the sweep only gets less sharp.
  static constexpr long first_entries = 32;
  static constexpr long first_handlers = 42;

  // As the thread's exit does. A thread for each trial would take many times as long.
  static void forget_logs() {
    txsync::detail::clean_up(&txsync::detail::this_context());
    txsync::detail::clean_up_user(&txsync::detail::this_user());
  }

  const char* call_and_compare() {
    pin(lock_, setting_.mode);
    subject_ = row_.create(setting_.size, setting_.key);
    lock_.atomically([&](handle& tx) { subject_->fill(tx); });
    forget_logs();
    if (setting_.room == setting::cold) light_fuse();
    attempt([&] { run_section(); });
    fuse::put_out();

    if (threw_ || setting_.kind == section::caught_and_undone) {
      if (!matches_model()) return "a call that failed has had an effect";
      result_ = lock_.atomically([&](handle& tx) { return row_.call(tx, *subject_); });
    }
    if (result_ != row_.call_model(*subject_)) return "the result differs from the model's";
    return matches_model() ? nullptr : "the contents differ from the model's";
  }

  bool matches_model() {
    return lock_.atomically([&](handle& tx) { return subject_->matches_model(tx); });
  }

  void light_fuse() {
    if (!std::exchange(is_lit_, true)) fuse::light(fault_, chances_);
  }

  template <class Work>
  void attempt(const Work& work) {
    try {
      threw_ = false;
      work();
    } catch (const failure&) {
      threw_ = true;
    } catch (const std::bad_alloc&) {
      threw_ = true;
    } catch (const undo_all&) {
      threw_ = true;
    }
  }

  void fill_logs(handle& tx) {
    static std::array<line_of_padding, first_entries> padding;
    if (setting_.room == setting::cold) return;
    for (long index = setting_.room; index < first_entries; ++index) {
      tx.store(padding[static_cast<std::size_t>(index)].word, index);
    }
    for (long index = setting_.room; index < first_handlers; ++index) tx.on_commit([] {});
    light_fuse();
  }

  void call(handle& tx) { result_ = row_.call(tx, *subject_); }

  void body(handle& tx) {
    const auto inner = [&](handle& child) { call(child); };
    const auto retrying = [&](handle& child) {
      call(child);
      child.retry();
    };
    fill_logs(tx);
    switch (setting_.kind) {
      case section::caught:
        return attempt([&] { call(tx); });
      case section::caught_and_undone:
        attempt([&] { call(tx); });
        throw undo_all{};
      case section::nested:
        return attempt([&] { lock_.atomically(inner); });
      case section::branch:
        return attempt([&] { tx.or_else(retrying, inner); });
      default:
        return call(tx);
    }
  }

  void run_section() {
    const auto whole = [&](handle& tx) { body(tx); };
    if (setting_.kind == section::exclusive) return lock_.exclusively(whole);
    if (setting_.kind == section::no_unwind) return lock_.atomically(txsync::no_unwind, whole);
    lock_.atomically(whole);
  }

  const row& row_;
  setting setting_;
  fault fault_;
  long chances_;
  lock_type lock_;
  std::unique_ptr<subject> subject_;
  bool is_lit_ = false;
  bool threw_ = false;
  long result_ = 0;
};

}  // namespace txsync_test::sweep
