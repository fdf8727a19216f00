// A lock and a handle of any backend behind virtual calls, so that the interpreter is compiled
// once. Unlike composition/any_lock.hpp, it carries results and needs no Catch2.
#pragma once

#include <chrono>
#include <memory>
#include <stop_token>

#include "generated/data.hpp"

namespace txsync_test::generated {

class handle;

// Refers to a lambda that outlives it, and has no destructor for a jump to skip.
class body_ref {
 public:
  template <class Body>
  body_ref(const Body& body)  // NOLINT(google-explicit-constructor): stands for a lambda
      : body_(&body), call_([](const void* stored, handle& tx) -> long {
          return (*static_cast<const Body*>(stored))(tx);
        }) {}

  long operator()(handle& tx) const { return call_(body_, tx); }

 private:
  const void* body_;
  long (*call_)(const void*, handle&);
};

// Receives the calls of the handlers. A ticket says which registration is meant.
class listener {
 public:
  virtual void validated(const step& origin) = 0;
  virtual void finished(std::size_t ticket, bool committed) = 0;

 protected:
  ~listener() = default;
};

class handle {
 public:
  virtual long apply(lock_data& data, const step& now, text& argument) = 0;
  virtual void add(long& target, long amount) = 0;
  virtual long or_else(or_else_form form, body_ref first, body_ref second) = 0;
  virtual void store_in_open_child(long& target, const step& now) = 0;
  virtual long suspend(body_ref work) = 0;
  virtual void become_exclusive() = 0;
  virtual void restart() = 0;
  virtual void retry_for(std::chrono::microseconds span) = 0;
  // Retries. If the whole section is undone, a rollback handler ends the sleep through `stop`.
  virtual void retry_briefly(std::stop_source& stop, const std::stop_token& token) = 0;
  // wait(tx), from which a commit handler wakes the section.
  virtual void wait_briefly(txsync::condition_variable& changed) = 0;
  virtual void on_validate(listener& whom, const step& origin) = 0;
  virtual void on_commit_and_rollback(listener& whom, std::size_t ticket) = 0;
  virtual txsync::status status() = 0;

 protected:
  ~handle() = default;
};

class erased_lock {
 public:
  virtual ~erased_lock() = default;

  virtual long section(section_form form, body_ref body) = 0;
  virtual bool take(hold_form form) = 0;
  virtual void release(bool shared) = 0;
  // A wait on a condition variable that times out at once.
  virtual void wait_briefly(txsync::condition_variable& changed) = 0;
};

std::unique_ptr<erased_lock> make_lock(backend_kind kind);

}  // namespace txsync_test::generated
