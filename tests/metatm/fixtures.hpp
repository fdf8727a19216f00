// Bodies here use xload and xstore, which serve every lock, so that each is compiled once.
#pragma once

#include <txsync/metatm.hpp>
#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/threads.hpp"

namespace txsync_test::machine {

using namespace txsync::metatm;
using txsync::restart_reason;
using txsync::source_site;
using work = std::function<void()>;

template <class... Policies>
using htm = txsync::basic_cx_lock<txsync::backend::htm<Policies...>>;

// Neighbouring lines never share a stripe, as lines far apart may.
class lines {
 public:
  long& operator[](std::size_t index) { return lines_.at(index).value; }

  void load(std::size_t first, std::size_t count) {
    while (count-- > 0) static_cast<void>(xload((*this)[first + count]));
  }

 private:
  struct alignas(64) line {
    long value = 0;
  };
  std::array<line, 64> lines_;
};

inline void add_one(long& place) { xstore(place, xload(place) + 1); }

class any_lock {
 public:
  template <class Lock>
  explicit any_lock(std::type_identity<Lock> /*type*/) {
    const auto owned = std::make_shared<Lock>();
    run_ = [owned](const work& body, source_site where) {
      owned->atomically([&](auto&) { body(); }, where);
    };
    word_ = &txsync::detail::word_of(*owned);
    lock_ = [owned] { owned->lock(); };
    unlock_ = [owned] { owned->unlock(); };
  }

  void atomically(const work& body, source_site where = source_site::current()) const {
    run_(body, where);
  }

  // Whether somebody has the lock alone, or is waiting for those inside to leave.
  [[nodiscard]] bool claimed() const { return txsync::detail::word::held(word_->word.load()); }

  void lock() const { lock_(); }
  void unlock() const { unlock_(); }

 private:
  std::function<void(const work&, source_site)> run_;
  work lock_;
  work unlock_;
  const txsync::detail::lock_word* word_;
};

template <class Lock>
any_lock make_lock() {
  return any_lock(std::type_identity<Lock>());
}

inline any_lock lock_of_backend(int index) {
  if (index == 0) return make_lock<txsync::htm_lock>();
  if (index == 1) return make_lock<txsync::tml_lock>();
  return index == 2 ? make_lock<txsync::mutex_lock>() : make_lock<txsync::cx_lock>();
}

// Refers to a callable. Unlike a `work`, it has no destructor for a restart's jump to skip.
class callback {
 public:
  template <class Body>
  callback(const Body& body)  // NOLINT(google-explicit-constructor)
      : body_(&body), call_([](const void* given) { (*static_cast<const Body*>(given))(); }) {}

  void operator()() const { call_(body_); }

 private:
  const void* body_;
  void (*call_)(const void*);
};

// `body` between xbegin() and xend(). It must keep to the rules of a jump.
[[gnu::noinline]] inline void transaction(const callback& body) {
  xbegin();
  body();
  xend();
}

inline void pushed(const callback& body) {
  xpush();
  body();
  xpop();
}

inline bool first_attempt() { return xinfo().status.attempt == 1; }

// Keeps a transaction open and answering abort requests. No destructor is live at the load.
inline void stay_until(const flag& done, const long& loaded) {
  for (const deadline limit; !done.is_set(); std::this_thread::sleep_for(50us)) {
    if (limit.passed()) give_up("the end of a stay");
    static_cast<void>(xload(loaded));
  }
  static_cast<void>(xload(loaded));
}

inline void stay_until_restarted(const long& loaded) {
  static const flag never;
  stay_until(never, loaded);
}

template <class Lock>
bool is_free(Lock& lock) {
  return on_another_thread([&] { return std::unique_lock(lock, std::try_to_lock).owns_lock(); });
}

// Whether `action` throws a usage_error that mentions `cause`.
inline bool refused(const char* cause, const work& action) {
  try {
    action();
  } catch (const txsync::usage_error& error) {
    return std::string(error.what()).find(cause) != std::string::npos;
  }
  return false;
}

}  // namespace txsync_test::machine
