// expect: only tml takes an order policy
#include <txsync/txsync.hpp>

txsync::basic_cx_lock<txsync::backend::htm<txsync::order::store_first>> lock;
