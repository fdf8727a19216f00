// A user's program whose sections call libraries that print.
#include <txsync/cx_lock.hpp>

#include <cstdlib>

void print_first();
void print_second();

int main() {
  txsync::htm_lock lock;
  int refusals = 0;
  for (const auto print : {print_first, print_second}) {
    try {
      lock.atomically([&](auto& tx) {
        print();
        if (tx.status().attempt == 1) tx.restart(1);
      });
    } catch (const txsync::usage_error&) {
      ++refusals;  // printing made the section exclusive
    }
  }
  return refusals == 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
