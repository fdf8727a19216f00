// expect: capacity must be at least one line
#include <txsync/txsync.hpp>

txsync::basic_cx_lock<txsync::backend::htm<txsync::capacity<0>>> lock;
