// For --size: a program that only holds a lock.
#include <txsync/txsync.hpp>

#include <mutex>
#include <shared_mutex>

namespace {

txsync::cx_lock lock;
long counter = 0;

}  // namespace

int main() {
  {
    const std::lock_guard held(lock);
    ++counter;
  }
  const std::shared_lock held(lock);
  return counter == 1 ? 0 : 1;
}
