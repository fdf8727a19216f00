#pragma once

#include <txsync/core/context.hpp>

namespace txsync::detail {

/// While it lives, the thread runs in a fresh context, as if it were in no section. The suspended
/// one keeps its locks, and answers a summons at its next access.
class suspension {
 public:
  explicit suspension(context& suspended) noexcept {
    inner_.gate = gate::suspended;
    inner_.cleans_up = true;  // by the destructor
    inner_.tag = suspended.tag;
    inner_.suspender = std::exchange(current_context(), &inner_);
  }
  suspension(const suspension&) = delete;
  suspension& operator=(const suspension&) = delete;
  ~suspension() {
    current_context() = inner_.suspender;
    clean_up(&inner_);
  }

 private:
  context inner_;
};

/// For a body of `self` that has been left: ends what xpush began in it and xpop did not end.
/// Returns whether there was any.
inline bool drop_pushed(context& self) noexcept {
  bool dropped = false;
  while (current_context() != &self && current_context()->pushed && !current_context()->top) {
    delete_own(current_context()->pushed);
    self.extras.lends = false;
    dropped = true;
  }
  return dropped;
}

}  // namespace txsync::detail
