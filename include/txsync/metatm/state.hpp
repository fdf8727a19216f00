// What the instruction set keeps for a context, as an extension of it.
//
// After xpush a thread may enter a lock again in which a section of its own is suspended. Wherever
// that section is, or might be, in the way, the thread aborts it on the spot, and it restarts at
// xpop. So that this does not repeat, its next attempt owns the lock and notes its loads. It then
// lends the lock: the new section runs in place, and only an overlap of the very bytes aborts it.
#pragma once

#include <optional>

#include <txsync/cx_lock.hpp>

namespace txsync::detail {

/// An outermost section that has no body.
struct unscoped_section {
  std::optional<frame> open;
  std::jmp_buf landing;
  std::jmp_buf unused_landing;  // for nested calls, which never return twice
};

// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it deletes itself
class machine_state final : public extension {
 public:
  static constexpr char own_kind = 'm';

  /// Attaches one on first use.
  static machine_state& of(context& self) {
    auto* known = find_extension<machine_state>(self);
    return known ? *known : attach_to(self);
  }

  unscoped_section& unscoped() {
    if (!record) [[unlikely]] {
      const library_call scope;
      record = new unscoped_section;
    }
    return *record;
  }

  /// Nested unscoped sections are flat: they are only counted, in the innermost frame.
  void reserve_flat() { reserve(self_, flat_, 1); }
  void begin_flat() noexcept { flat_.push(self_.top); }
  bool end_flat(const frame* in) noexcept {
    const bool open = !flat_.empty() && flat_.end()[-1] == in;
    if (open) flat_.truncate(flat_.size() - 1);
    return open;
  }

  void push() {
    const library_call scope;
    pushed_ = new suspension(self_);
  }
  [[nodiscard]] bool has_pushed() const noexcept { return pushed_ != nullptr; }
  void pop() noexcept {
    lends_ = false;
    delete_own(std::exchange(pushed_, nullptr));
  }

  /// The state of the context whose xpush() made `inner`, or null.
  static machine_state* pusher_of(const context& inner) noexcept {
    auto* state = inner.suspender ? find_extension<machine_state>(*inner.suspender) : nullptr;
    return state && state->pushed_ ? state : nullptr;
  }

  unscoped_section* record = nullptr;

 private:
  explicit machine_state(context& self) noexcept : extension(own_kind), self_(self) {}
  ~machine_state() = default;

  [[gnu::noinline, gnu::cold]] static machine_state& attach_to(context& self) {
    native::keep_code_loaded<machine_state>();  // the thread's exit calls context_ended()
    expect_clean_up(self);
    const library_call scope;
    auto* made = new machine_state(self);
    attach(self, *made);
    return *made;
  }

  const char* body_ended(frame& section) noexcept override {
    const char* complaint = nullptr;
    while (end_flat(&section)) {
      complaint =
          "txsync: a body ended with an xbegin() or cx_optimistic() still open. End it in the body";
    }
    for (context* in = current_context(); in != &self_ && !in->top && pusher_of(*in);
         in = current_context()) {
      pusher_of(*in)->pop();
      complaint = "txsync: a body ended with an xpush() still open. Call xpop() in the body";
    }
    return complaint;
  }

  void context_ended() noexcept override {
    const library_call scope;
    flat_.discard();
    delete record;
    delete this;
  }

  bool admits(const lock_word& lock, entry_kind kind) override {
    if (!pushed_) return false;
    if (self_.outermost->pinned) {
      misuse(
          "txsync: this lock belongs to a transaction that xpush() suspended after it became "
          "exclusive, so it cannot be rolled back to make way. Use the lock after xpop()");
    }
    const bool can_run_beside = self_.speculating && self_.outermost->lock == &lock;
    // A holder may read any of the lock's data plainly, or also write it.
    const bool in_the_way =
        kind == entry_kind::hold ||
        (kind == entry_kind::shared_hold && (self_.speculating || !self_.undo.empty()));
    if (in_the_way || (!can_run_beside && !watches_accesses())) abort_in_place(self_, nullptr);
    if (kind == entry_kind::section && has_alone(self_, lock)) lends_ = true;
    return true;
  }

  /// It may lend if it knows all that it has touched, and has no stripes to protect it.
  [[nodiscard]] bool watches_accesses() const noexcept override {
    return pushed_ && !self_.speculating && self_.attempt.tracks_loads;
  }

  void before_access(access wanted, bool stores) noexcept override {
    if (!lends_) return;
    bool conflicts = false;
    for (const undo_entry& stored : self_.undo)
      conflicts = conflicts || wanted.overlaps(stored.extent());
    for (const access& loaded : self_.loads)
      conflicts = conflicts || (stores && wanted.overlaps(loaded));
    if (conflicts) abort_in_place(self_, wanted.place);
  }

  void before_plain_accesses() noexcept override {
    if (lends_) abort_in_place(self_, nullptr);
  }

  context& self_;
  log<const frame*> flat_;
  suspension* pushed_ = nullptr;
  bool lends_ = false;  // a later section has used its lock in place; it lasts until xpop
};

}  // namespace txsync::detail
