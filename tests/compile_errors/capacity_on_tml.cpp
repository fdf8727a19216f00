// expect: tml takes no capacity policy
#include <txsync/txsync.hpp>

txsync::basic_cx_lock<txsync::backend::tml<txsync::capacity<8>>> lock;
