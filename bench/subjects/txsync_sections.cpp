#include <txsync/txsync.hpp>

#include "subjects/registration.hpp"

namespace bench {
namespace {

template <class Lock>
class sections {
 public:
  template <class Body>
  auto read(Body body) {
    return lock_.atomically(body);
  }

  template <class Body>
  auto write(Body body) {
    return lock_.atomically(body);
  }

 private:
  Lock lock_;
};

const registration<sections<txsync::cx_lock>> on_cx("cx_lock", side::ours);
const registration<sections<txsync::htm_lock>> on_htm("htm_lock", side::ours);
const registration<sections<txsync::tml_lock>> on_tml("tml_lock", side::ours);
const registration<sections<txsync::mutex_lock>> on_mutex("mutex_lock", side::ours);

}  // namespace
}  // namespace bench
