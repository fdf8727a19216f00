// GCC's transactional memory. Only this file is compiled with -fgnu-tm.
#include "subjects/registration.hpp"

#ifndef TXSYNC_BENCH_LIBITM

const bench::missing_peer libitm("libitm", "it needs GCC with libitm, and no sanitizer");

#else

#include <cstdlib>
#include <type_traits>

#include "harness/plain_handle.hpp"

namespace bench {
namespace {

/// The compiler instruments the plain handle's accesses, `new` and `delete` included.
class gnu_transactions {
 public:
  // Left to choose, libitm runs uninstrumented while it has one thread. It reads this variable at
  // the first transaction.
  gnu_transactions() { setenv("ITM_DEFAULT_METHOD", "ml_wt", /*overwrite=*/1); }

  template <class Body>
  auto read(Body body) {
    return write(body);
  }

  // Not inlined, because a transaction begins like setjmp and would spill the caller's loop.
  template <class Body>
  [[gnu::noinline]] auto write(Body body) {
    plain_handle plain;
    if constexpr (std::is_void_v<decltype(body(plain))>) {
      __transaction_atomic { body(plain); }
    } else {
      return __transaction_atomic(body(plain));
    }
  }
};

const registration<gnu_transactions> libitm("libitm", side::peer);

}  // namespace
}  // namespace bench

#endif
