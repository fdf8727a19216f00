// For --size: a file that includes the library and uses nothing.
#include <txsync/txsync.hpp>
