// Formatted output that reaches a std::ostream only if the section commits.
//
// Invariants:
// - Text belongs to the section that was innermost when it was written, and keeps its place among
//   the other deferred xCalls.
// - Only the constructor waits or restarts, since operator<< would swallow a restart.
#pragma once

#include <ostream>
#include <string>

#include <txsync/xcall/custom.hpp>

namespace txsync {
namespace detail {

class deferred_text final : public user_call {
 public:
  deferred_text(context& self, std::ostream& target, std::error_code* late) noexcept
      : user_call(self, false, late), target_(target) {}

  std::string text;
  bool syncs = false;

 private:
  std::error_code call() override {
    target_.write(text.data(), static_cast<std::streamsize>(text.size()));
    if (syncs) target_.flush();
    return target_.fail() ? std::make_error_code(std::errc::io_error) : std::error_code();
  }

  std::ostream& target_;
};

class deferring_buffer final : public std::streambuf {
 public:
  deferring_buffer(context& self, std::ostream& target, std::error_code* late) noexcept
      : self_(self), target_(target), late_(late) {}

 private:
  std::streamsize xsputn(const char* text, std::streamsize count) override {
    const auto size = static_cast<std::size_t>(count);
    if (!self_.top->irrevocable && !charge_bytes(self_, size)) return 0;
    {
      const library_call scope;
      open_text().text.append(text, size);
    }
    flush_if_irrevocable(self_);
    return count;
  }

  int_type overflow(int_type next) override {
    if (traits_type::eq_int_type(next, traits_type::eof())) return traits_type::not_eof(next);
    const char letter = traits_type::to_char_type(next);
    return xsputn(&letter, 1) == 1 ? next : traits_type::eof();
  }

  int sync() override {
    open_text().syncs = true;
    flush_if_irrevocable(self_);
    return 0;
  }

  /// The last text goes on only if nothing has come after it, and it is the innermost section's.
  deferred_text& open_text() {
    if (!last_ || self_.actions.mark() != last_ || self_.top->marks().actions == last_ ||
        self_.top->irrevocable) {
      last_ = &make_action<deferred_text>(self_, self_, target_, late_);
      self_.actions.add(*last_);
    }
    return *last_;
  }

  context& self_;
  std::ostream& target_;
  std::error_code* late_;
  deferred_text* last_ = nullptr;
};

inline context& claim_ostream(context& self, const std::ostream& target) {
  claim_sentinel(self, {sentinel_kind::ostream, 0, address_of(&target)}, true);
  return self;
}

}  // namespace detail

namespace xcall {

/// A stream for use inside one body. It starts with the format and locale of `target`, which
/// outlives the outermost section, and changes neither. Past byte_limit it sets badbit.
class ostream : public std::ostream {
 public:
  /// May wait for another section that writes to `target`, and may restart this one.
  ostream(transaction auto& tx, std::ostream& target, std::error_code* late = nullptr)
      : ostream(target, detail::claim_ostream(detail::context_of(tx), target), late) {}

 private:
  ostream(std::ostream& target, detail::context& self, std::error_code* late)
      : std::ostream(nullptr), buffer_(self, target, late) {
    rdbuf(&buffer_);
    imbue(target.getloc());
    flags(target.flags() & ~unitbuf);
    precision(target.precision());
    fill(target.fill());
  }

  detail::deferring_buffer buffer_;
};

}  // namespace xcall
}  // namespace txsync
