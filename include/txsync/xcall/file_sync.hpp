// fsync and fdatasync.
//
// Invariants:
// - A sync follows the section's earlier changes to its file. So it runs at once, unless one of
//   them is a deferred append.
// - No later change overtakes it: deferred ones run in order, and one that is made in place calls
//   finish_syncs first.
// - A directory that was synced with hidden entries in it is synced again once they are gone.
#pragma once

#include <txsync/xcall/file_append.hpp>

namespace txsync::detail {

enum class sync_scope : unsigned char { data, everything };

inline int sync_now(int fd, sync_scope scope) noexcept {
  return scope == sync_scope::data ? sys::call([&] { return ::fdatasync(fd); }) : sys::fsync(fd);
}

/// Before a change in place, to a name or a file, so that no sync of the section's is overtaken on
/// the disk. May restart.
inline void finish_syncs(context& self) {
  const auto* changes = find_extension<deferred_changes>(self);
  if (changes && changes->syncs != 0) become_exclusive(self, {});
}

class deferred_sync final : public file_action {
 public:
  /// Counts itself in `changes`, unless that is null.
  deferred_sync(context& self, std::error_code* late, int fd, sync_scope scope,
                deferred_changes* changes) noexcept
      : file_action(self, late), changes_(changes), fd_(fd), scope_(scope) {
    if (changes_) ++changes_->syncs;
  }

  void flush() noexcept override {
    const kept_errno kept;
    check_deferred(sync_now(fd_, scope_));
    settle();
  }
  void roll_back(const status& /*why*/) noexcept override { settle(); }

 private:
  void settle() noexcept {
    if (changes_) --changes_->syncs;
  }

  deferred_changes* changes_;
  int fd_;
  sync_scope scope_;
};

inline int sync_file(context& self, int fd, sync_scope scope, std::error_code* late) {
  descriptor* file = identify(self, fd);
  if (!file) return -1;
  if (appends_to(self, *file)) {
    const int flags = file->status_flags();
    if (flags == -1) return -1;
    if ((flags & O_PATH) != 0) return fail_with(EBADF);
    self.actions.add(
        make_action<deferred_sync>(self, self, late, fd, scope, &deferred_changes::of(self)));
    return 0;
  }
  if (file->type != S_IFDIR || !needs_undo(self)) return sync_now(fd, scope);
  auto& again = make_action<deferred_sync>(self, self, late, fd, scope, nullptr);
  if (sync_now(fd, scope) != 0) return -1;
  self.actions.add(again);
  return 0;
}

}  // namespace txsync::detail
