// Ending and copying descriptors: close waits for the commit, and dup is undone by closing.
#pragma once

#include <txsync/xcall/backlog.hpp>
#include <txsync/xcall/descriptor.hpp>
#include <txsync/xcall/input_wait.hpp>

namespace txsync {
namespace detail {

class deferred_close final : public action {
 public:
  deferred_close(context& self, descriptor& target, std::error_code* late)
      : self_(self),
        attempt_(xcalls_of(self)),
        number_(attempt_.entry_for(number_key(target.fd)).word),
        target_(target),
        late_(late) {}

  void flush() noexcept override {
    const kept_errno kept;
    if (sys::close(target_.fd) != 0) report_late(self_, errno, late_, false);
    forget_descriptor(self_, target_.fd);
    if (target_.kind != descriptor_kind::regular) {
      const sentinel_key input = target_.key(sentinel_kind::input);
      input_wait::wake(input);
      static_cast<void>(backlogs().has(input));  // drops it if that was the last descriptor
    }
    // The number is now anybody's, and its next owner has nothing to do with this section.
    attempt_.let_go_early(number_);
  }
  void roll_back(const status& /*why*/) noexcept override { target_.closed = false; }

 private:
  context& self_;
  xcall_attempt& attempt_;
  const lock_word& number_;
  descriptor& target_;
  std::error_code* late_;
};

inline int close_descriptor(context& self, int fd, std::error_code* late) {
  if (fd >= 0) claim_sentinel(self, number_key(fd), true);
  descriptor* target = identify(self, fd);
  if (!target) return -1;
  const revocable_use* use = revocable_use::find(xcalls_of(self), fd);
  if (use && use->scope != open_scope(self)) {
    misuse(
        "txsync: an open child closes a descriptor that an enclosing section has used and may "
        "need for its rollback. Close it in that section instead");
  }
  self.actions.add(make_action<deferred_close>(self, self, *target, late));
  target->closed = true;
  flush_if_irrevocable(self);
  return 0;
}

struct undo_dup final : action {
  undo_dup(context& owner, std::error_code* report) noexcept : self(owner), late(report) {}
  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    if (close_unasked(fd) != 0) report_late(self, errno, late, true);
    forget_descriptor(self, fd);
  }

  context& self;
  std::error_code* late;
  int fd = -1;
};

inline int duplicate_descriptor(context& self, int fd, std::error_code* late) {
  if (!identify(self, fd)) return -1;
  auto& undo = make_action<undo_dup>(self, self, late);
  undo.fd = sys::dup(fd);
  if (undo.fd < 0) return -1;
  self.actions.add(undo);
  forget_descriptor(self, undo.fd);
  revocable_use::note(self, undo.fd, revocable_use::lasting_number(xcalls_of(self), fd));
  flush_if_irrevocable(self);
  return undo.fd;
}

}  // namespace detail

namespace xcall {

/// Closes `fd` at commit. For the section's later xCalls it is closed at once. In an open child,
/// throws usage_error if an enclosing section that can still roll back has used `fd`.
int close(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::close_descriptor(detail::context_of(tx), fd, late);
}

/// Duplicates `fd` at once. A rollback closes the copy.
int dup(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::duplicate_descriptor(detail::context_of(tx), fd, late);
}

}  // namespace xcall
}  // namespace txsync
