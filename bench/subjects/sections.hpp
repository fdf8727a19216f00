#pragma once

namespace bench {

/// A subject that runs each body as a section of a txsync lock.
template <class Lock>
class sections {
 public:
  template <class Body>
  auto read(Body body) {
    return lock_.atomically(body);
  }

  template <class Body>
  auto write(Body body) {
    return lock_.atomically(body);
  }

  [[nodiscard]] auto mode() const { return lock_.mode(); }

 private:
  Lock lock_;
};

}  // namespace bench
