// A contention policy of one's own: a reader beats a writer, so an audit is not restarted by the
// transfers that run beside it.
#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <thread>

namespace {

using txsync::contention::contender;

struct favor_readers {
  static bool wins(const contender& asker, const contender& holder) noexcept {
    if (asker.writes != holder.writes) return holder.writes;
    return txsync::contention::size_matters::wins(asker, holder);
  }
};

// A writer that keeps losing takes the lock; favor_sections makes it wait for readers then too.
txsync::basic_cx_lock<txsync::backend::htm<favor_readers, txsync::arbitration::favor_sections>>
    lock;
std::array<long, 64> balances{};

void transfer(std::size_t from, std::size_t to) {
  lock.atomically([&](auto& tx) {
    tx.modify(balances[from], [](long& balance) { --balance; });
    tx.modify(balances[to], [](long& balance) { ++balance; });
  });
}

}  // namespace

int main() {
  constexpr int least_rounds = 2'000;
  std::atomic<int> transfers = 0;
  std::atomic<bool> done = false;
  std::thread writer([&] {
    for (std::size_t turn = 0; !done; ++turn, ++transfers) {
      transfer(turn % balances.size(), (turn * 7 + 1) % balances.size());
    }
  });

  int audits = 0;
  int runs = 0;
  int wrong = 0;
  for (; audits < least_rounds || transfers < least_rounds; ++audits) {
    const long total = lock.atomically([&](auto& tx) {
      ++runs;
      long sum = 0;
      for (const long& balance : balances) sum += tx.load(balance);
      return sum;
    });
    if (total != 0) ++wrong;
  }
  done = true;
  writer.join();

  std::printf("%d audits beside %d transfers: %d restarted, %d wrong\n", audits, transfers.load(),
              runs - audits, wrong);
  return runs == audits && wrong == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
