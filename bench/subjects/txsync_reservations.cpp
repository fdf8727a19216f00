// The reservation system on txsync's containers, under one lock.
#include <txsync/containers/hash_map.hpp>
#include <txsync/cx_lock.hpp>

#include <cstdint>
#include <utility>
#include <vector>

#include "subjects/registration.hpp"
#include "subjects/sections.hpp"
#include "subjects/while_idle.hpp"

namespace bench {
namespace {

template <class Row>
struct txsync_table : txsync::hash_map<std::uint32_t, Row> {
  void fill(std::uint32_t key, const Row& row) {
    while_idle([&](auto& tx) { this->insert(tx, key, row); });
  }

  [[nodiscard]] std::vector<std::pair<std::uint32_t, Row>> contents() const {
    return while_idle([&](auto& tx) {
      std::vector<std::pair<std::uint32_t, Row>> all;
      this->for_each(tx, [&](std::uint32_t key, const Row& row) { all.emplace_back(key, row); });
      return all;
    });
  }
};

template <class Lock>
using reserving = registration<sections<Lock>, workload_list<reservations<txsync_table>>>;

const reserving<txsync::cx_lock> reserving_cx("cx_lock", side::ours);
const reserving<txsync::htm_lock> reserving_htm("htm_lock", side::ours);
const reserving<txsync::tml_lock> reserving_tml("tml_lock", side::ours);
const reserving<txsync::mutex_lock> reserving_mutex("mutex_lock", side::ours);

}  // namespace
}  // namespace bench
