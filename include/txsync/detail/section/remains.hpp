// Lets a container be a local of a body, which ends before its section does.
//
// The undo log then still points into memory that the container owns, and which memory that is
// depends on the outcome. So the fields that lead to it move into an action, where a rollback
// restores them, and the memory is freed from there once the attempt has ended.
#pragma once

#include <tuple>

#include <txsync/detail/section/lock_calls.hpp>

namespace txsync::detail {

template <class Free, class... Fields>
class remains final : public action {
 public:
  remains(undo_log& undo, Free& free, Fields&... fields) noexcept
      : free_(std::move(free)), fields_(fields...) {
    const auto redirect = [&](Fields&... copies) {
      for (undo_entry& each : undo) (each.redirect(&fields, &copies), ...);
    };
    std::apply(redirect, fields_);
  }

  void finish(bool /*committed*/) override { std::apply(free_, fields_); }

 private:
  Free free_;
  std::tuple<Fields...> fields_;
};

/// For a destructor. Calls `free(fields...)` now, or for such a local with the values that the
/// fields would have had after the attempt. Each field is a scalar.
template <class Free, class First, class... Rest>
void free_when_settled(Free free, First& first, Rest&... rest) noexcept {
  static_assert(instantiated<enrol_sections<std::void_t<Free>>>);
  context* const self = context_in_section();
  if (!self || self->undo.empty() || self->top->irrevocable || self->attempt.validating ||
      !platform::is_local_below(platform::stack_position(&first),
                                self->outermost->stack_boundary)) {
    return free(first, rest...);
  }
  guarded(
      [&] {
        self->actions.add(
            make_action<remains<Free, First, Rest...>>(*self, self->undo, free, first, rest...));
      },
      [&] {  // with no memory for the action, a leak is the only safe way
        alignas(Free) unsigned char never_destroyed[sizeof(Free)];
        return ::new (static_cast<void*>(never_destroyed)) Free(std::move(free)) != nullptr;
      });
}

}  // namespace txsync::detail
