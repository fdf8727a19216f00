// Work that is tied to a section's outcome: handlers, deferred deletes, replaced values.
//
// An action is `live` while its section is open. A closed child's actions simply stay, which makes
// them its parent's. When their fate is settled they become `due`, and run once the outermost
// attempt has ended: in order after a commit, in reverse order after a rollback.
#pragma once

#include <utility>

#include <txsync/detail/section/arena.hpp>
#include <txsync/detail/section/errors.hpp>
#include <txsync/detail/section/status.hpp>

namespace txsync::detail {

class action {
 public:
  action() = default;
  action(const action&) = delete;
  action& operator=(const action&) = delete;
  virtual ~action() = default;

  // These run while the section is still isolated.
  /// At the commit point. A throw rolls the section back.
  virtual void validate() {}
  /// Once no conflict can restart the attempt any more.
  virtual void pinned() noexcept {}
  /// Once, in order, as soon as it can no longer be rolled back, if the attempt `flushes`.
  virtual void flush() noexcept {}
  /// After the section's stores have been undone.
  virtual void roll_back(const status& /*why*/) noexcept {}

  /// After the outermost attempt. The action is destroyed next, even if this throws.
  virtual void finish(bool /*committed*/) {}

 private:
  friend class action_list;
  action* link_ = nullptr;
  bool committed_ = false;
  bool flushed_ = false;  // and then so is every older live action
};

class action_list {
 public:
  /// Builds an action that does nothing until it is added.
  template <class Action, class... Arguments>
  Action& make(Arguments&&... arguments) {
    void* memory = memory_.allocate(sizeof(Action), alignof(Action));
    return *::new (memory) Action(std::forward<Arguments>(arguments)...);
  }

  /// Memory that lasts until the attempt's actions have all finished.
  [[nodiscard]] void* allocate(std::size_t size) {
    return memory_.allocate(size, alignof(std::max_align_t));
  }

  [[nodiscard]] arena& memory() noexcept { return memory_; }

  void add(action& made) noexcept { made.link_ = std::exchange(live_, &made); }

  /// Marks where a section's actions begin.
  [[nodiscard]] action* mark() const noexcept { return live_; }

  /// Calls `visit` on the live actions since `mark`, oldest first. `visit` must add none.
  template <class Visit>
  void for_each_since(action* mark, const Visit& visit) {
    struct reversal {
      action_list& list;
      action* mark;
      action* oldest = reverse(list.live_, mark, nullptr);
      ~reversal() { list.live_ = reverse(oldest, nullptr, mark); }
    } in_order{*this, mark};
    for (action* each = in_order.oldest; each; each = each->link_) visit(*each);
  }

  void flush_since(action* mark) noexcept {
    action* done = live_;
    while (done != mark && !done->flushed_) done = done->link_;
    for_each_since(done, [](action& each) {
      each.flushed_ = true;
      each.flush();
    });
  }

  void commit_since(action* mark) noexcept {
    action* oldest = reverse(std::exchange(live_, mark), mark, nullptr);
    while (oldest) make_due(*std::exchange(oldest, oldest->link_), true);
  }

  void roll_back_since(action* mark, const status& why) noexcept {
    while (live_ != mark) {
      action& newest = *std::exchange(live_, live_->link_);
      newest.roll_back(why);
      make_due(newest, false);
    }
  }

  [[nodiscard]] bool any_due() const noexcept { return due_ != nullptr; }

  /// Runs what is due, which may start sections. Returns the first exception; the rest still run.
  [[nodiscard]] std::exception_ptr run_due() {
    // Sections that the actions start must not take back the memory that these are in.
    struct raised_floor {
      action_list& list;
      arena::position floor = std::exchange(list.floor_, list.memory_.top());
      ~raised_floor() { list.memory_.rewind(list.floor_ = floor); }
    } guard{*this};
    std::exception_ptr first_error;
    run(reverse(std::exchange(due_, nullptr), nullptr, nullptr), first_error);
    return first_error;
  }

  void discard() noexcept { memory_.discard(); }

  int late_failure = 0;  // the errno that the outermost call is to throw in a late_error

  /// Between attempts: gives the memory back, unless an action that is running is in it.
  void shrink() noexcept {
    if (!floor_.in) discard();
  }

 private:
  /// Reverses the links from `first` up to `stop`, ends them with `tail`, and returns the new
  /// first.
  static action* reverse(action* first, action* stop, action* tail) noexcept {
    while (first != stop) {
      action* next = std::exchange(first->link_, tail);
      tail = std::exchange(first, next);
    }
    return tail;
  }

  void make_due(action& settled, bool committed) noexcept {
    settled.committed_ = committed;
    settled.link_ = std::exchange(due_, &settled);
  }

  static void run(action* next, std::exception_ptr& first_error) {
    while (next) {
      struct destroyer {
        action& target;
        ~destroyer() { target.~action(); }
      } each{*std::exchange(next, next->link_)};
      guarded([&] { each.target.finish(each.target.committed_); },
              [&] {
                if (handling_cancellation()) {
                  run(next, first_error);
                  return false;
                }
                if (!first_error) first_error = std::current_exception();
                return true;
              });
    }
  }

  action* live_ = nullptr;  // newest first
  action* due_ = nullptr;   // last to run first
  arena memory_;
  arena::position floor_;
};

}  // namespace txsync::detail
