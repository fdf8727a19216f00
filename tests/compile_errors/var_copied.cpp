// expect: deleted
#include <txsync/txsync.hpp>

void copy(txsync::var<int>& from, txsync::var<int>& to) { to = from; }
