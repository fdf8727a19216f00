// The user's handlers, as actions. After McDonald et al., "Architectural Semantics for Practical
// Transactional Memory", ISCA 2006.
#pragma once

#include <txsync/detail/section/logging.hpp>

namespace txsync::detail {

template <class Function>
class handler : public action {
 public:
  template <class Given>
  handler(std::in_place_t /*tag*/, Given&& given) : function_(std::forward<Given>(given)) {}

 protected:
  Function function_;
};

template <class Function>
class validate_handler final : public handler<Function> {
 public:
  using handler<Function>::handler;
  void validate() override {
    if (!std::exchange(has_run_, true)) this->function_();
  }

 private:
  bool has_run_ = false;
};

template <class Function>
class commit_handler final : public handler<Function> {
 public:
  using handler<Function>::handler;
  void finish(bool committed) override {
    if (committed) this->function_();
  }
};

template <class Function>
class rollback_handler final : public handler<Function> {
 public:
  using handler<Function>::handler;
  void roll_back(const status& why) noexcept override { why_ = why; }
  void finish(bool committed) override {
    if (committed) return;
    if constexpr (std::is_invocable_v<Function&, const status&>) {
      this->function_(std::as_const(why_));
    } else {
      this->function_();
    }
  }

 private:
  status why_;
};

template <template <class> class Handler, class Function>
void add_handler(context& self, Function&& function) {
  self.actions.add(make_action<Handler<std::decay_t<Function>>>(self, std::in_place,
                                                                std::forward<Function>(function)));
}

}  // namespace txsync::detail
