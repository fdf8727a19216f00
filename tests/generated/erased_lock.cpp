// The only code that is compiled for each backend.
#include "generated/erased_lock.hpp"

namespace txsync_test::generated {
namespace {

// A fragile result throws at its last copy, when the section's work is done. How many copies there
// are is the library's choice, so these count them.
struct result_copies {
  int outermost = 0;
  int nested = 0;
  int branch = 0;
};

result_copies count_result_copies() {
  const auto produce = [](auto&) { return fragile_result(0, 0); };
  txsync::mutex_lock lock;
  result_copies counts;
  counts.outermost = lock.atomically(produce).copies;
  lock.atomically([&](auto& tx) {
    counts.nested = lock.atomically(produce).copies;
    counts.branch = tx.or_else(produce, produce).copies;
  });
  return counts;
}

result_copies last_copy;

template <class Transaction>
// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it is final
class handle_of final : public handle {
 public:
  explicit handle_of(Transaction& tx) : tx_(tx) {}

  static auto plain(const body_ref& body) {
    return [&body](Transaction& tx) {
      handle_of erased(tx);
      return body(erased);
    };
  }
  static auto fragile(const body_ref& body, int failing_copy) {
    return [&body, failing_copy](Transaction& tx) {
      return fragile_result(plain(body)(tx), failing_copy);
    };
  }

  long apply(lock_data& data, const step& now, text& argument) override {
    return data.apply(tx_, now, argument);
  }
  void add(long& target, long amount) override { tx_.store(target, tx_.load(target) + amount); }

  long or_else(or_else_form form, body_ref first, body_ref second) override {
    if (form == or_else_form::plain) return tx_.or_else(plain(first), plain(second));
    if (form == or_else_form::with_void_branch) {
      const auto only_retries = [](Transaction& branch) { branch.retry(); };
      return tx_.or_else(plain(first), only_retries, plain(second));
    }
    return tx_.or_else(fragile(first, last_copy.branch), fragile(second, last_copy.branch)).number;
  }

  void store_in_open_child(long& target, const step& now) override {
    tx_.open_nested([&](Transaction& child) {
      child.store(target, now.value);
      if (now.as<ending>() == ending::throws) throw planned_error{now.value};
    });
  }

  long suspend(body_ref work) override {
    return tx_.suspend([&] { return work(*this); });
  }
  void become_exclusive() override { tx_.become_exclusive(); }
  void restart() override { tx_.restart(); }
  void retry_for(std::chrono::microseconds span) override { tx_.retry_for(span); }

  void retry_briefly(std::stop_source& stop, const std::stop_token& token) override {
    tx_.on_rollback([stop]() mutable { stop.request_stop(); });
    tx_.retry(token);
  }
  void wait_briefly(txsync::condition_variable& changed) override {
    tx_.on_commit([&changed] { changed.notify_all(); });
    changed.wait(tx_);
  }

  void on_validate(listener& whom, const step& origin) override {
    tx_.on_validate([&whom, &origin] { whom.validated(origin); });
  }
  void on_commit_and_rollback(listener& whom, std::size_t ticket) override {
    tx_.on_commit([&whom, ticket] { whom.finished(ticket, true); });
    tx_.on_rollback([&whom, ticket] { whom.finished(ticket, false); });
  }
  txsync::status status() override { return tx_.status(); }

 private:
  Transaction& tx_;
};

template <class Lock>
class lock_of final : public erased_lock {
  using erased = handle_of<typename Lock::transaction>;

 public:
  long section(section_form form, body_ref body) override {
    switch (form) {
      case section_form::unwinding:
        return lock_.atomically(erased::plain(body));
      case section_form::jumping:
        return lock_.atomically(txsync::no_unwind, erased::plain(body));
      case section_form::exclusive:
        return lock_.exclusively(erased::plain(body));
      default: {
        const int failing_copy = txsync::in_section() ? last_copy.nested : last_copy.outermost;
        return lock_.atomically(erased::fragile(body, failing_copy)).number;
      }
    }
  }

  bool take(hold_form form) override {
    switch (form) {
      case hold_form::lock:
        lock_.lock();
        return true;
      case hold_form::try_lock:
        return lock_.try_lock();
      case hold_form::try_lock_for:
        return lock_.try_lock_for(std::chrono::milliseconds(1));
      case hold_form::lock_shared:
        lock_.lock_shared();
        return true;
      default:
        return lock_.try_lock_shared();
    }
  }

  void release(bool shared) override { shared ? lock_.unlock_shared() : lock_.unlock(); }

  void wait_briefly(txsync::condition_variable& changed) override {
    changed.wait_for(lock_, std::chrono::nanoseconds(0));
  }

 private:
  Lock lock_;
};

}  // namespace

std::unique_ptr<erased_lock> make_lock(backend_kind kind) {
  using small_htm_lock = txsync::basic_cx_lock<txsync::backend::htm<txsync::capacity<3>>>;
  using store_first_lock = txsync::basic_cx_lock<txsync::backend::tml<txsync::order::store_first>>;
  if (last_copy.outermost == 0) last_copy = count_result_copies();
  switch (kind) {
    case backend_kind::adaptive:
      return std::make_unique<lock_of<txsync::cx_lock>>();
    case backend_kind::htm:
      return std::make_unique<lock_of<txsync::htm_lock>>();
    case backend_kind::small_htm:
      return std::make_unique<lock_of<small_htm_lock>>();
    case backend_kind::tml:
      return std::make_unique<lock_of<txsync::tml_lock>>();
    case backend_kind::store_first:
      return std::make_unique<lock_of<store_first_lock>>();
    default:
      return std::make_unique<lock_of<txsync::mutex_lock>>();
  }
}

}  // namespace txsync_test::generated
