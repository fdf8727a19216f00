// The reservation system on standard containers: under one mutex, and under a mutex for each
// stripe.
#include <array>
#include <cstdint>
#include <mutex>
#include <span>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"
#include "subjects/standard_table.hpp"

namespace bench {
namespace {

/// Two-phase locking as one would write it by hand. A request takes its customer's stripe and then
/// its items' stripes in rising order, so there is no deadlock, and holds them to its end.
class striped_locks {
 public:
  /// For each table: enough that two requests seldom meet.
  static constexpr std::uint32_t stripes = 256;

  auto write(auto body) {
    holder held(*this);
    return body(held);
  }

  auto read(auto body) { return write(body); }

 private:
  using info = reservations_info;

  class holder {
   public:
    explicit holder(striped_locks& locks) : locks_(locks) {}
    holder(const holder&) = delete;
    holder& operator=(const holder&) = delete;
    ~holder() {
      while (count_ != 0) held_[--count_]->unlock();
    }

    void lock_customer(std::uint32_t key) { take(locks_.customers_[key % stripes].mutex); }

    void lock_items(std::span<const std::uint32_t> keys) {
      // Sorted by insertion, which is the fastest way for so few.
      std::array<std::uint32_t, info::most_items> order{};
      std::size_t size = 0;
      for (const std::uint32_t key : keys) {
        const std::uint32_t stripe = key / info::rows * stripes + key % stripes;
        std::size_t place = size++;
        for (; place != 0 && order[place - 1] > stripe; --place) order[place] = order[place - 1];
        order[place] = stripe;
      }
      for (std::size_t index = 0; index < size; ++index) {
        if (index == 0 || order[index] != order[index - 1]) take(locks_.items_[order[index]].mutex);
      }
    }

   private:
    void take(std::mutex& stripe) {
      stripe.lock();
      held_[count_++] = &stripe;
    }

    striped_locks& locks_;
    std::array<std::mutex*, 1 + info::most_items> held_{};
    std::size_t count_ = 0;
  };

  struct alignas(cache_line) padded_mutex {
    std::mutex mutex;
  };

  std::array<padded_mutex, stripes> customers_;
  std::array<padded_mutex, info::kinds * stripes> items_;
};

template <class Subject, std::uint32_t Stripes>
using reserving_by_hand =
    registration<Subject, workload_list<reservations<standard_table<Stripes>::template of>>>;

const reserving_by_hand<holding<std::mutex>, 1> reserving_coarsely("std::mutex", side::peer);
const reserving_by_hand<striped_locks, striped_locks::stripes> reserving_finely("fine_grained",
                                                                                side::peer);

}  // namespace
}  // namespace bench
