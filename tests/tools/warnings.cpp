// Mistakes that the types show, beside right code that looks like them. See expect_warnings.cmake.
#include <txsync/txsync.hpp>

#include <functional>

namespace txsync_test::warnings {

struct count {
  count(std::size_t number) : value(number) {}  // NOLINT(google-explicit-constructor)
  std::size_t value;
};

txsync::var<int> small;
txsync::var<short> smaller;
txsync::var<std::size_t> size;
txsync::var<float> ratio;
txsync::var<count> wrapped = count(0);
txsync::var<std::optional<short>> perhaps;
txsync::hash_map<int, int> counts;

int plus_one(int number) { return number + 1; }

struct overloaded {
  void operator()(int& number) const { ++number; }
  void operator()(const int& /*number*/) const {}
};

void stores(txsync::cx_lock::transaction& tx, long big, double price) {
  // NOLINTBEGIN(bugprone-narrowing-conversions)
  tx.store(small, big);    // warns
  tx.store(small, price);  // warns
  // NOLINTEND(bugprone-narrowing-conversions)
  tx.store(small, static_cast<int>(big));
  tx.store(small, {});
  tx.store(smaller, 1);
  tx.store(size, 0);
  tx.store(ratio, 1.5);
  tx.store(wrapped, 1);
  tx.store(perhaps, 1);
}

// clang-format off
void changes(txsync::cx_lock::transaction& tx) {
  tx.modify(small, [](int number) { return number + 1; });                // warns
  tx.modify(small, [](auto number) { return number + 1; });               // warns
  tx.modify(small, [sum = 0](auto number) mutable { sum += number; });    // warns
  tx.modify(small, plus_one);                                             // warns
  counts.modify(tx, 1, [](int number) { return number + 1; });            // warns
  tx.modify(small, [](int& number) { ++number; });
  tx.modify(small, [](auto& number) { ++number; });
  tx.modify(small, [](auto&& number) { ++std::forward<decltype(number)>(number); });
  tx.modify(small, [sum = 0](auto&& number) mutable { ++std::forward<decltype(number)>(number), ++sum; });
  tx.modify(small, [](const auto& number) { return number; });
  tx.modify(small, overloaded());
  tx.modify(small, std::function<void(int&)>(overloaded()));
  counts.modify(tx, 1, [](auto& number) { ++number; });
}
// clang-format on

}  // namespace txsync_test::warnings
