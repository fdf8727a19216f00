// Threads that wait for something to happen at an address. The address is only a key: whoever wakes
// never touches what it names, so a lock may be destroyed as soon as it has been released.
//
// No wake-up is lost, because the two sides do this:
//   waker    change the state;  light fence;  read the number of nodes; unpark if there are any
//   sleeper  add a node;        heavy fence;  read the state;           park if it is unchanged
// The waker's side is a plain store and a plain load. The sleeper's fence interrupts every CPU, so
// it first takes a nap without it, and most sleeps end in that: see waiter::sleep_unless().
#pragma once

#include <txsync/detail/park/keyed_list.hpp>
#include <txsync/detail/park/linked_list.hpp>
#include <txsync/detail/park/parker.hpp>

namespace txsync::detail {

inline constexpr std::uint64_t any_reason = ~std::uint64_t{0};

/// Lets a waker pass a sleeper on to another wait, and spare it a wake-up that would be in vain.
class diversion {
 public:
  /// Under the list's mutex. True if the sleeper is to sleep on.
  virtual bool divert() noexcept = 0;

 protected:
  ~diversion() = default;
};

/// A request to unpark `sleeper` when `key` is woken for any of the bits in `interest`.
struct wait_node {
  std::uintptr_t key = 0;
  parker* sleeper = nullptr;
  std::uint64_t interest = any_reason;
  std::uint64_t owner = 0;  // a waker of this name passes it by, unless that is 0
  diversion* instead = nullptr;
  atomic<bool> listed{false};    // changes under the list's mutex
  std::uint32_t generation = 0;  // a fork empties the lists, and leaves `listed` alone
  wait_node* previous = nullptr;
  wait_node* next = nullptr;
  wait_node* below[2] = {};
};

/// The nodes of all keys that hash alike, oldest first.
class wait_list {
 public:
  static constexpr std::size_t all = ~std::size_t{0};

  /// Only as fresh as the caller's other ordering makes it.
  [[nodiscard]] bool any() const noexcept { return count_.load(relaxed) != 0; }
  /// Of all keys together, and no fresher than any().
  [[nodiscard]] std::uint32_t size() const noexcept { return count_.load(relaxed); }

  static bool is_listed(const wait_node& node) noexcept {
    return node.listed.load(relaxed) && node.generation == native::fork_generation();
  }

  [[gnu::noinline]] void add(wait_node& node) noexcept {
    const list_guard guard(mutex_);
    if (is_listed(node)) return;
    node.generation = native::fork_generation();
    node.listed.store(true, relaxed);
    nodes_.push_back(node);
    count_.store(count_.load(relaxed) + 1, relaxed);
  }

  /// Returns whether it was still listed. Afterwards no waker touches the node or its parker.
  [[gnu::noinline]] bool remove(wait_node& node) noexcept {
    const list_guard guard(mutex_);
    const bool was_listed = is_listed(node);
    if (was_listed) take_out(node);
    return was_listed;
  }

  void stop_diverting(wait_node& node) noexcept {
    const list_guard guard(mutex_);
    node.instead = nullptr;
  }

  /// Calls `then` if `key` has no node, and keeps any from being added until it returns.
  template <class Then>
  void if_none_for(std::uintptr_t key, const Then& then) noexcept {
    const list_guard guard(mutex_);
    if (!nodes_.oldest(key)) then();
  }

  /// The waker's side of the protocol above, after it has changed the state.
  [[nodiscard, gnu::always_inline]] bool any_after_change() const noexcept {
    platform::light_fence();  // pairs with the heavy fence in waiter::confirm()
    return any();
  }

  [[gnu::always_inline]] void notify(const void* key) noexcept {
    if (any_after_change()) [[unlikely]] {
      unpark_all(key);
    }
  }

  /// Removes up to `most` nodes, and unparks their sleepers.
  [[gnu::noinline, gnu::cold]] void unpark(std::uintptr_t key, std::uint64_t reasons = any_reason,
                                           std::size_t most = all,
                                           std::uint64_t waker = 0) noexcept {
    // The first few system calls wait until the mutex is free, since the woken need it.
    constexpr std::size_t batch = 8;
    const void* sleepers[batch];
    std::size_t count = 0;
    {
      const list_guard guard(mutex_);
      for (wait_node* node = nodes_.oldest(key); node && most > 0; node = node->next) {
        if ((node->interest & reasons) == 0 || (waker != 0 && node->owner == waker)) continue;
        --most;
        take_out(*node);
        if (node->instead && node->instead->divert()) continue;
        const void* sleeper = node->sleeper->mark_notified();
        if (sleeper && count < batch) {
          sleepers[count++] = sleeper;
        } else if (sleeper) {
          platform::futex_wake(sleeper);
        }
      }
    }
    for (std::size_t i = 0; i < count; ++i) platform::futex_wake(sleepers[i]);
  }

 private:
  [[gnu::noinline]] void unpark_all(const void* key) noexcept { unpark(address_of(key)); }

  [[gnu::noinline]] void take_out(wait_node& node) noexcept {
    nodes_.erase(node);
    count_.store(count_.load(relaxed) - 1, relaxed);
    node.listed.store(false, relaxed);
  }

  atomic<std::uint32_t> count_{0};
  list_mutex mutex_;
  keyed_list<wait_node> nodes_;
};

}  // namespace txsync::detail
