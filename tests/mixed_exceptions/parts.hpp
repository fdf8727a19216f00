// What the files without exceptions offer to the one with them.
#pragma once

namespace txsync_test::mixed_exceptions {

void wait_on_condition();

// Adds one to `count` in a section of `lock`, whose retry times out.
template <class Lock>
void add_and_retry(Lock& lock, long& count);

}  // namespace txsync_test::mixed_exceptions
