// What sections add to an LRU cache: its calls compose into one step, which an exception undoes.
#include "lru_cache.hpp"

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <thread>

int main() {
  lru_cache<std::string, long> cache(2);
  txsync::cx_lock batch;
  cache.put("apples", 1);
  cache.put("pears", 1);

  try {
    batch.atomically([&](auto& /*tx*/) {
      cache.put("plums", 1);  // evicts the apples
      cache.put("pears", 2);
      throw std::runtime_error("the delivery is cancelled");
    });
  } catch (const std::runtime_error&) {
  }
  const bool undone = !cache.get("plums") && cache.get("pears") == 1 && cache.get("apples") == 1;

  // Each thread changes both entries in one step, so the other never sees them differ.
  std::atomic<long> mismatches = 0;
  const auto restock = [&] {
    for (long round = 0; round < 2'000; ++round) {
      const bool matched = batch.atomically([&](auto& /*tx*/) {
        const bool same = cache.get("apples") == cache.get("pears");
        cache.put("apples", round);
        cache.put("pears", round);
        return same;
      });
      if (!matched) ++mismatches;
    }
  };
  std::thread other(restock);
  restock();
  other.join();

  cache.put("plums", 1);
  const bool evicted = !cache.get("apples") && cache.get("pears");
  std::printf("undone: %d, evicted: %d, mismatches: %ld\n", undone, evicted, mismatches.load());
  return undone && evicted && mismatches == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
