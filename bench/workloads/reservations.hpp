#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/random.hpp"

namespace bench {

struct reservations_info {
  static constexpr const char* name = "reservations";
  static constexpr bool keyed = false;

  static constexpr std::uint32_t kinds = 3;  ///< cars, rooms and flights
  /// Keys in each table. An item's key is `kind * rows + row`.
  static constexpr std::uint32_t rows = 4096;
  /// The most items that a request names or a customer holds.
  static constexpr std::uint32_t most_items = 6;
};

/// A travel agency with a table each of cars, rooms, flights and customers. Of the requests,
///
///     60% quote    look at six items, and add up the cheapest free one of each kind
///     20% book     the same, and book those for a customer, who is added if new
///     10% cancel   give back all of a customer's bookings, and remove the customer
///     10% update   add, reprice or withdraw two items
///
/// `Table<Row>` has the calls of `txsync::hash_map`, and `fill` and `contents` for when no thread
/// works. A handle may have `lock_customer` and `lock_items`: a request calls each at most once, in
/// that order, and before it touches those rows.
template <template <class> class Table>
class reservations : public reservations_info {
 public:
  struct worker {
    explicit worker(unsigned thread) : random(thread + 1) {}

    random_source random;
    std::int64_t takings = 0;
    std::int64_t items_added = 0;
    /// Kept so that the compiler cannot drop the quotes.
    std::int64_t quoted = 0;
  };

  explicit reservations(const settings& /*how*/) {
    for (std::uint32_t key = 0; key < kinds * rows; ++key) {
      items_[key / rows].fill(key, new_item(key, lowest_price + key * 7 % price_range));
    }
  }

  template <class Subject>
  void step(Subject& subject, worker& self) {
    const auto draw = [&](std::uint32_t limit) {
      return static_cast<std::uint32_t>(self.random.below(limit));
    };
    request asked{.customer = draw(rows), .price = lowest_price + draw(price_range)};
    for (std::uint32_t& key : asked.items) key = draw(kinds * rows);
    const std::uint32_t choice = draw(10);
    if (choice < 6) {
      self.quoted += subject.read([&](auto& tx) { return quote(tx, asked); });
    } else if (choice < 8) {
      self.takings += subject.write([&](auto& tx) { return book(tx, asked); });
    } else if (choice < 9) {
      self.takings += subject.write([&](auto& tx) { return cancel(tx, asked.customer); });
    } else {
      self.items_added += subject.write([&](auto& tx) { return update(tx, asked); });
    }
  }

  void check(std::span<const worker> workers) const {
    std::vector<std::uint32_t> held(kinds * rows);
    std::int64_t billed = 0;
    std::int64_t listed = 0;
    for (const auto& [key, client] : customers_.contents()) {
      check_that(client.count != 0 && client.count <= most_items, "a customer's count is wrong");
      for (std::uint32_t index = 0; index < client.count; ++index) ++held.at(client.items[index]);
      billed += client.bill;
    }
    for (const Table<item>& table : items_) {
      for (const auto& [key, row] : table.contents()) {
        check_that(row.booked <= row.places, "an item is overbooked");
        check_equal("an item's count of bookings", row.booked, held.at(key));
        held[key] = 0;
        ++listed;
      }
    }
    for (const std::uint32_t left : held) check_equal("the bookings of a withdrawn item", left, 0);
    std::int64_t takings = 0;
    std::int64_t expected = kinds * rows;
    for (const worker& each : workers) {
      takings += each.takings;
      expected += each.items_added;
    }
    check_that(billed == takings, "the customers' bills do not add up to the takings");
    check_that(listed == expected, "the number of items does not fit the updates");
  }

 private:
  static constexpr std::uint32_t lowest_price = 50;
  static constexpr std::uint32_t price_range = 500;

  using item_keys = std::array<std::uint32_t, most_items>;

  struct item {
    std::uint32_t places;
    std::uint32_t booked;
    std::uint32_t price;
  };

  struct customer {
    std::uint32_t bill = 0;
    std::uint32_t count = 0;
    item_keys items{};
  };

  struct request {
    std::uint32_t customer;
    std::uint32_t price;
    item_keys items{};
  };

  struct offer {
    std::uint32_t key;
    item row;
  };

  /// So few places that some items sell out.
  static item new_item(std::uint32_t key, std::uint32_t price) { return {1 + key % 4, 0, price}; }

  static void lock_customer(auto& tx, std::uint32_t key) {
    if constexpr (requires { tx.lock_customer(key); }) tx.lock_customer(key);
  }

  static void lock_items(auto& tx, std::span<const std::uint32_t> keys) {
    if constexpr (requires { tx.lock_items(keys); }) tx.lock_items(keys);
  }

  std::array<std::optional<offer>, kinds> cheapest(auto& tx, const item_keys& keys) const {
    lock_items(tx, keys);
    std::array<std::optional<offer>, kinds> best;
    for (const std::uint32_t key : keys) {
      const std::optional<item> row = items_[key / rows].find(tx, key);
      std::optional<offer>& rival = best[key / rows];
      if (row && row->booked < row->places && (!rival || row->price < rival->row.price)) {
        rival = offer{key, *row};
      }
    }
    return best;
  }

  std::int64_t quote(auto& tx, const request& asked) const {
    std::int64_t sum = 0;
    for (const std::optional<offer>& each : cheapest(tx, asked.items)) {
      if (each) sum += each->row.price;
    }
    return sum;
  }

  /// Returns the change in the customer's bill, as `cancel` does.
  std::int64_t book(auto& tx, const request& asked) {
    lock_customer(tx, asked.customer);
    customer client = customers_.find(tx, asked.customer).value_or(customer{});
    const std::uint32_t before = client.bill;
    for (const std::optional<offer>& each : cheapest(tx, asked.items)) {
      if (!each || client.count == most_items) continue;
      item row = each->row;
      ++row.booked;
      items_[each->key / rows].insert_or_assign(tx, each->key, row);
      client.items[client.count++] = each->key;
      client.bill += row.price;
    }
    if (client.bill != before) customers_.insert_or_assign(tx, asked.customer, client);
    return client.bill - before;
  }

  std::int64_t cancel(auto& tx, std::uint32_t who) {
    lock_customer(tx, who);
    const std::optional<customer> client = customers_.find(tx, who);
    if (!client) return 0;
    const std::span keys(client->items.data(), client->count);
    lock_items(tx, keys);
    for (const std::uint32_t key : keys) {
      items_[key / rows].modify(tx, key, [](item& row) { --row.booked; });
    }
    customers_.erase(tx, who);
    return -std::int64_t{client->bill};
  }

  /// Returns the change in the number of items.
  std::int64_t update(auto& tx, const request& asked) {
    const std::span keys(asked.items.data(), 2);
    lock_items(tx, keys);
    std::int64_t added = 0;
    for (const std::uint32_t key : keys) {
      Table<item>& table = items_[key / rows];
      const std::optional<item> found = table.find(tx, key);
      // One unbooked item in four is withdrawn, which keeps the tables most of the way full.
      if (found && found->booked == 0 && asked.price % 4 == 0) {
        table.erase(tx, key);
        --added;
      } else {
        item row = found.value_or(new_item(key, 0));
        row.price = asked.price;
        table.insert_or_assign(tx, key, row);
        added += found ? 0 : 1;
      }
    }
    return added;
  }

  std::array<Table<item>, kinds> items_;
  Table<customer> customers_;
};

}  // namespace bench
