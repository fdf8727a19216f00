#include "subjects/registration.hpp"

#ifdef TXSYNC_BENCH_MISSING

const bench::missing_peer onetbb("tbb::spin_rw_mutex", TXSYNC_BENCH_MISSING);
const bench::missing_peer onetbb_map("tbb::concurrent_hash_map", TXSYNC_BENCH_MISSING);

#else

#include <oneapi/tbb/concurrent_hash_map.h>
#include <oneapi/tbb/spin_rw_mutex.h>

#include <cstdint>
#include <vector>

#include "subjects/holding.hpp"

namespace bench {
namespace {

/// The subject for a container that does its own locking.
struct without_lock {
  template <class Body>
  auto read(Body body) {
    return write(body);
  }

  template <class Body>
  auto write(Body body) {
    plain_handle plain;
    return body(plain);
  }
};

class onetbb_hash_set : public hash_set_info {
 public:
  explicit onetbb_hash_set(const std::vector<std::uint64_t>& keys) {
    for (const std::uint64_t key : keys) {
      map_.insert({key, key});
    }
  }

  bool contains(plain_handle& /*tx*/, std::uint64_t key) const {
    map::const_accessor found;
    return map_.find(found, key) && found->second == key;
  }
  bool insert(plain_handle& /*tx*/, std::uint64_t key) { return map_.insert({key, key}); }
  bool remove(plain_handle& /*tx*/, std::uint64_t key) { return map_.erase(key); }
  [[nodiscard]] std::vector<std::uint64_t> checked_keys() const { return checked_keys_of(map_); }

 private:
  using map = tbb::concurrent_hash_map<std::uint64_t, std::uint64_t>;
  map map_;
};

const registration<without_lock, workload_list<set_workload<onetbb_hash_set>>> onetbb_map(
    "tbb::concurrent_hash_map", side::peer);
const registration<holding_shared<tbb::spin_rw_mutex>> onetbb("tbb::spin_rw_mutex", side::peer);

}  // namespace
}  // namespace bench

#endif
