// A simulated thread's stack, and switching to and from it.
#pragma once

#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <utility>
#include <vector>

#include <txsync/detail/platform/config.hpp>
#include <txsync/detail/platform/runtime_state.hpp>

#ifdef TXSYNC_DETAIL_ASAN
#include <sanitizer/asan_interface.h>
#endif

namespace txsync::detail::simulated {

class green_thread {
 public:
  green_thread() : stack_(allocator().allocate()) {}
  green_thread(const green_thread&) = delete;
  green_thread& operator=(const green_thread&) = delete;
  ~green_thread() {
    abandon();
    allocator().deallocate(stack_);
  }

  /// Has the next resume() call `entry(argument)`.
  void start(void (*entry)(void*) noexcept, void* argument) {
    abandon();
    runtime_ = {};
    const boost::context::preallocated memory(stack_.sp, stack_.size, stack_);
    inside_ = boost::context::fiber(std::allocator_arg, memory, keep_stack{},
                                    [this, entry, argument](boost::context::fiber&& caller) {
                                      arrive(nullptr, &outside_bottom_, &outside_size_);
                                      outside_ = std::move(caller);
                                      entry(argument);
                                      depart(nullptr, outside_bottom_, outside_size_);
                                      return std::move(outside_);
                                    });
  }

  /// Runs the thread until it calls pause() or ends.
  void resume() {
    void* fake_stack = nullptr;
    runtime_.swap_with_thread();
    depart(&fake_stack, bottom(), stack_.size);
    inside_ = std::move(inside_).resume();
    arrive(fake_stack, nullptr, nullptr);
    runtime_.swap_with_thread();
  }

  void pause() {
    void* fake_stack = nullptr;
    depart(&fake_stack, outside_bottom_, outside_size_);
    outside_ = std::move(outside_).resume();
    arrive(fake_stack, &outside_bottom_, &outside_size_);
  }

  /// Drops an unfinished thread without unwinding it, since it may be stuck in a noexcept function.
  void abandon() {
    if (!inside_) return;
    new (&inside_) boost::context::fiber;
    new (&outside_) boost::context::fiber;
#ifdef TXSYNC_DETAIL_ASAN
    // What its frames own is lost on purpose: a copy keeps it reachable for the leak checker.
    __asan_unpoison_memory_region(bottom(), stack_.size);
    constexpr std::size_t kept = 32 * 1024;
    keep_reachable(static_cast<char*>(stack_.sp) - kept, kept);
#endif
  }

  static void keep_reachable([[maybe_unused]] const void* memory,
                             [[maybe_unused]] std::size_t size) {
#ifdef TXSYNC_DETAIL_ASAN
    static auto* const copies = new std::vector<std::vector<char>>;
    copies->emplace_back(static_cast<const char*>(memory), static_cast<const char*>(memory) + size);
#endif
  }

 private:
  struct keep_stack {
    void deallocate(boost::context::stack_context& /*stack*/) noexcept {}
  };

  static boost::context::protected_fixedsize_stack allocator() noexcept {
    return {std::size_t{512} * 1024};
  }

  [[nodiscard]] char* bottom() const noexcept {
    return static_cast<char*>(stack_.sp) - stack_.size;
  }

#ifdef TXSYNC_DETAIL_ASAN
  static constexpr auto depart = __sanitizer_start_switch_fiber;
  static constexpr auto arrive = __sanitizer_finish_switch_fiber;
#else
  static void depart(void** /*fake_stack*/, const void* /*bottom*/, std::size_t /*size*/) {}
  static void arrive(void* /*fake_stack*/, const void** /*bottom*/, std::size_t* /*size*/) {}
#endif

  boost::context::stack_context stack_;
  boost::context::fiber inside_;
  boost::context::fiber outside_;
  const void* outside_bottom_ = nullptr;
  std::size_t outside_size_ = 0;
  runtime_state runtime_;
};

}  // namespace txsync::detail::simulated
