// Ending and making descriptors: close waits for the commit; dup and pipe are undone by closing.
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
    kept_descriptors().sweep();  // the close has dropped the file's record locks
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

/// What one call has made: a descriptor, or the two ends of a pipe. A rollback closes them.
class new_descriptors final : public action {
 public:
  static new_descriptors& prepare(context& self, std::error_code* late) {
    xcalls_of(self);
    return make_action<new_descriptors>(self, self, late);
  }

  new_descriptors(context& self, std::error_code* late) noexcept : self_(self), late_(late) {}

  /// Gives `fds` to the section and returns the first, or closes them and throws. `lasting` is as
  /// for revocable_use.
  int adopt(int lasting) {
    const int first = fds[0];
    self_.actions.add(*this);
    for (const int fd : fds) {
      if (fd < 0) continue;
      forget_descriptor(self_, fd);
      guarded([&] { revocable_use::note(self_, fd, lasting); },
              [&] {
                close_all();
                return false;
              });
    }
    flush_if_irrevocable(self_);
    return first;
  }

  void roll_back(const status& /*why*/) noexcept override { close_all(); }

  int fds[2] = {-1, -1};

 private:
  void close_all() noexcept {
    const kept_errno kept;
    for (int& fd : fds) {
      if (fd < 0) continue;
      if (close_unasked(fd) != 0) report_late(self_, errno, late_, true);
      forget_descriptor(self_, std::exchange(fd, -1));
    }
  }

  context& self_;
  std::error_code* late_;
};

inline int duplicate_descriptor(context& self, int fd, std::error_code* late) {
  const descriptor* original = identify(self, fd);
  if (!original) return -1;
  if (kept_descriptors().is_full_for(original->first_status)) become_exclusive(self, {});
  auto& made = new_descriptors::prepare(self, late);
  made.fds[0] = sys::dup(fd);
  if (made.fds[0] < 0) return -1;
  return made.adopt(revocable_use::lasting_number(xcalls_of(self), fd));
}

inline int make_pipe(context& self, int* ends, int flags, std::error_code* late) {
  auto& made = new_descriptors::prepare(self, late);
  if (!ends) return fail_with(EFAULT);
  if (sys::call([&] { return ::pipe2(made.fds, flags); }) != 0) return -1;
  const int write_end = made.fds[1];
  ends[0] = made.adopt(-1);
  ends[1] = write_end;
  return 0;
}

}  // namespace detail

namespace xcall {

/// Closes `fd` at commit. For the section's later xCalls it is closed at once. In an open child,
/// throws usage_error if an enclosing section that can still roll back has used `fd`.
int close(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::close_descriptor(detail::context_of(tx), fd, late);
}

/// Duplicates `fd` at once. A rollback closes the copy, as soon as that drops no record lock.
int dup(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::duplicate_descriptor(detail::context_of(tx), fd, late);
}

/// Makes the pipe at once. A rollback closes both ends, and leaves their numbers in `ends`.
int pipe2(transaction auto& tx, int* ends, int flags, std::error_code* late = nullptr) {
  return detail::make_pipe(detail::context_of(tx), ends, flags, late);
}

/// pipe2 without flags.
int pipe(transaction auto& tx, int* ends, std::error_code* late = nullptr) {
  return xcall::pipe2(tx, ends, 0, late);
}

}  // namespace xcall
}  // namespace txsync
