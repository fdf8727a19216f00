// The order in which holders have taken locks, to report a cycle before it ever deadlocks.
//
// Invariants:
// - There is an edge from A to B if a thread has waited for B, with no limit, while it could not
//   give A up, and both locks still live. The edges form no cycle.
// - It allocates nothing, since the allocator may be what holds A. Once all edges are in use it
//   says so, and learns no more until a lock is destroyed.
#pragma once

#include <utility>

#include <txsync/detail/checked/report.hpp>
#include <txsync/detail/lock/word.hpp>

namespace txsync::detail::checked {

class TXSYNC_DETAIL_VISIBLE lock_order {
 public:
  /// Ends the program if `held` has ever been waited for under `wanted`, directly or not.
  void learn(const lock_word* held, source_site held_at, const lock_word* wanted,
             source_site wanted_at) noexcept {
    const list_guard guard(mutex_);
    if (knows(held, wanted)) return;
    if (const edge* last = path(wanted, held)) {
      const report cycle("lock-order cycle: these locks are taken in orders that can deadlock",
                         wanted_at);
      describe(cycle, "this thread holds lock", held, held_at, wanted, wanted_at);
      for (const edge* each = last; each; each = each->reached_from) {
        describe(cycle, "earlier, a thread held lock", each->from, each->held_at.get(), each->to,
                 each->wanted_at.get());
        cycle.calls(each->stack);
      }
      cycle.end(
          "take them in one order everywhere, or together with std::scoped_lock, or nest "
          "atomically() calls, which may come in any order unless a section around them is "
          "exclusive");
    }
    add(held, held_at, wanted, wanted_at);
  }

  void forget(const lock_word* lock) noexcept {
    if (used_.load(relaxed) == 0) return;
    const list_guard guard(mutex_);
    for (const linked_list<link>* list : {&leaving(lock), &arriving(lock)}) {
      for (const link* each = list->front(); each; each = each->next) {
        if (each->whole->from == lock || each->whole->to == lock) remove(*each->whole);
      }
    }
  }

  void after_fork() noexcept {
    if (!mutex_.reclaim()) start_afresh(*this);
  }

 private:
  struct edge;
  struct link {
    link* previous = nullptr;
    link* next = nullptr;
    edge* whole = nullptr;
  };
  struct edge {
    const lock_word* from = nullptr;
    const lock_word* to = nullptr;
    link out, in;
    kept_site held_at, wanted_at;
    call_stack stack;
    std::uint64_t search = 0;  // the last one that reached it
    const edge* reached_from = nullptr;
    edge* behind = nullptr;  // in a search's queue, or among the spare edges
  };

  static constexpr unsigned bucket_bits = 12;
  static constexpr std::size_t most_edges = 32768;

  linked_list<link>& leaving(const lock_word* lock) noexcept {
    return leaving_[platform::scatter(0, lock, bucket_bits)];
  }
  linked_list<link>& arriving(const lock_word* lock) noexcept {
    return arriving_[platform::scatter(0, lock, bucket_bits)];
  }

  /// Walks both lists in step, since one lock often has very many edges and the other few.
  bool knows(const lock_word* from, const lock_word* to) noexcept {
    const auto is_it = [&](const link* each) {
      return each->whole->from == from && each->whole->to == to;
    };
    const link* out = leaving(from).front();
    for (const link* in = arriving(to).front(); out && in; out = out->next, in = in->next) {
      if (is_it(out) || is_it(in)) return true;
    }
    return false;
  }

  /// The last edge of a shortest path, or null.
  const edge* path(const lock_word* start, const lock_word* goal) noexcept {
    ++searches_;
    edge* front = nullptr;
    edge** back = &front;
    const auto expand = [&](const lock_word* lock, const edge* reached_by) {
      for (const link* each = leaving(lock).front(); each; each = each->next) {
        edge& found = *each->whole;
        if (found.from != lock || found.search == searches_) continue;
        found.search = searches_;
        found.reached_from = reached_by;
        found.behind = nullptr;
        *back = &found;
        back = &found.behind;
      }
    };
    expand(start, nullptr);
    for (; front && front->to != goal; front = front->behind) expand(front->to, front);
    return front;
  }

  void add(const lock_word* from, source_site held_at, const lock_word* to,
           source_site wanted_at) noexcept {
    const std::size_t used = used_.load(relaxed);
    if (!spare_ && used == most_edges) return say_full();
    if (!spare_) used_.store(used + 1, relaxed);
    edge& made = spare_ ? *std::exchange(spare_, spare_->behind) : edges_[used];
    made.from = from;
    made.to = to;
    made.held_at = kept_site(held_at);
    made.wanted_at = kept_site(wanted_at);
    made.stack = call_stack::here();
    made.out.whole = made.in.whole = &made;
    leaving(from).push_back(made.out);
    arriving(to).push_back(made.in);
  }

  void remove(edge& gone) noexcept {
    leaving(gone.from).erase(gone.out);
    arriving(gone.to).erase(gone.in);
    gone.behind = std::exchange(spare_, &gone);
  }

  void say_full() noexcept {
    if (std::exchange(said_full_, true)) return;
    static_cast<void>(std::fprintf(
        stderr,
        "txsync: the lock-order check knows %zu pairs of locks, and may miss further ones\n",
        most_edges));
  }

  static void describe(const report& cycle, const char* who, const lock_word* held,
                       source_site held_at, const lock_word* wanted,
                       source_site wanted_at) noexcept {
    cycle.address(who, held).site("  since", held_at);
    cycle.address("  and asks for lock", wanted).site("  at", wanted_at);
  }

  list_mutex mutex_;
  atomic<std::size_t> used_{0};  // changes under the mutex
  bool said_full_ = false;
  std::uint64_t searches_ = 0;
  edge* spare_ = nullptr;
  linked_list<link> leaving_[std::size_t{1} << bucket_bits];
  linked_list<link> arriving_[std::size_t{1} << bucket_bits];
  edge edges_[most_edges];
};

inline lock_order& known_order() noexcept { return platform::process_state<lock_order>(); }

}  // namespace txsync::detail::checked
