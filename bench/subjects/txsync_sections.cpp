#include <txsync/txsync.hpp>

#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

const registration<sections<txsync::cx_lock>> on_cx("cx_lock", side::ours);
const registration<sections<txsync::htm_lock>> on_htm("htm_lock", side::ours);
const registration<sections<txsync::tml_lock>> on_tml("tml_lock", side::ours);

}  // namespace
}  // namespace bench
