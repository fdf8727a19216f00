#pragma once

namespace bench {

/// A subject that runs each body as a section of a txsync lock. `Tag` may be `txsync::no_unwind`.
template <class Lock, const auto&... Tag>
class sections {
 public:
  template <class Body>
  auto read(Body body) {
    return lock_.atomically(Tag..., body);
  }

  template <class Body>
  auto write(Body body) {
    return lock_.atomically(Tag..., body);
  }

  [[nodiscard]] auto mode() const { return lock_.mode(); }

 private:
  Lock lock_;
};

}  // namespace bench
