// A section's own result, whose moves may throw.
#pragma once

#include "programs/sweep/driver.hpp"

namespace txsync_test::sweep {

// Calls `body` in the given kind of section. An inner section's parent goes on if it throws.
template <class Body>
long result_of(lock_type& lock, section kind, const Body& body) {
  if (kind == section::plain) return lock.atomically(body).number();
  if (kind == section::no_unwind) return lock.atomically(txsync::no_unwind, body).number();
  if (kind == section::exclusive) return lock.exclusively(body).number();
  const long result = lock.atomically([&](handle& tx) {
    try {
      return kind == section::nested ? lock.atomically(body).number() : tx.or_else(body).number();
    } catch (const failure&) {
      return 0L;
    }
  });
  if (result == 0) throw failure{};
  return result;
}

// What went wrong, or null.
inline const char* try_result(section kind, txsync::lock_mode mode, long chances) {
  constexpr long answer = 7;
  lock_type lock;
  pin(lock, mode);
  const long elements = live_elements;
  long stored = 0;
  bool should_commit = true;
  const char* complaint = nullptr;
  fuse::light(fault::element, chances);
  try {
    const long result = result_of(lock, kind, [&](handle& tx) {
      tx.store(stored, answer);
      return clumsy(answer);
    });
    if (result != answer) complaint = "the result is wrong";
  } catch (const failure&) {
    should_commit = kind == section::exclusive;
  }
  fuse::put_out();
  if ((stored == answer) != should_commit) return "the exception belies the section's outcome";
  return live_elements != elements ? "elements leak, or are destroyed twice" : complaint;
}

}  // namespace txsync_test::sweep
