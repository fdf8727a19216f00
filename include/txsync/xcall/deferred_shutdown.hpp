// A shutdown that waits for the commit, and what the section's later calls need to know of it.
//
// Invariant: a note lasts as long as the attempt, and says nothing once its call is rolled back.
#pragma once

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

struct shutdown_note {
  sentinel_key socket;
  bool ends_output;
  bool is_pending;
  shutdown_note* next;
};

class shutdown_notes final : public action, public extension {
 public:
  static constexpr char own_kind = 'h';

  shutdown_notes() noexcept : extension(own_kind) {}

  /// A note that says nothing yet.
  static shutdown_note& add(context& self, const descriptor& socket) {
    auto* notes = find_extension<shutdown_notes>(self);
    if (!notes) {
      notes = &make_action<shutdown_notes>(self);
      self.actions.add(*notes);
      attach(self, *notes);
    }
    auto& made = self.actions.make<shutdown_note>();
    made = {socket.key(sentinel_kind::output), false, false, notes->first_};
    return *(notes->first_ = &made);
  }

  template <std::predicate<const shutdown_note&> Test>
  static bool any(context& self, const Test& test) noexcept {
    const auto* notes = find_extension<shutdown_notes>(self);
    const shutdown_note* each = notes ? notes->first_ : nullptr;
    while (each && !test(*each)) each = each->next;
    return each != nullptr;
  }

  bool attempt_ended() noexcept override { return false; }

 private:
  shutdown_note* first_ = nullptr;
};

class deferred_shutdown final : public action {
 public:
  deferred_shutdown(context& self, descriptor& socket, int how, shutdown_note& note,
                    std::error_code* late) noexcept
      : self_(self), socket_(socket), note_(note), late_(late), how_(how) {
    ++socket_.deferred_writes;  // as with output, the peer may be waiting for it before it answers
    note_.ends_output = how != SHUT_RD;
    note_.is_pending = true;
  }

  void flush() noexcept override {
    const kept_errno kept;
    settle();
    if (sys::call([&] { return ::shutdown(socket_.fd, how_); }) != 0) {
      report_late(self_, errno, late_, false);
    }
  }

  void roll_back(const status& /*why*/) noexcept override {
    settle();
    note_.ends_output = false;
  }

 private:
  void settle() noexcept {
    if (std::exchange(note_.is_pending, false)) socket_.settle_write();
  }

  context& self_;
  descriptor& socket_;
  shutdown_note& note_;
  std::error_code* late_;
  int how_;
};

/// Whether the attempt has shut `target` down for writing, so that a write fails with EPIPE.
inline bool has_ended_output(context& self, const descriptor& target) noexcept {
  return shutdown_notes::any(self, [&](const shutdown_note& each) {
    return each.ends_output && each.socket == target.key(sentinel_kind::output);
  });
}

/// Before a read: makes the section exclusive if a pending shutdown could change the result. A
/// socket's peer has an inode of its own, so any socket's could.
inline void heed_shutdowns(context& self, const descriptor& source) {
  const auto is_pending = [](const shutdown_note& each) { return each.is_pending; };
  if (source.type == S_IFSOCK && shutdown_notes::any(self, is_pending)) become_exclusive(self, {});
}

}  // namespace txsync::detail
