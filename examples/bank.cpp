// A bank under one lock. Transfers are sections and run side by side; opening an account is
// ordinary locked code.
#include <txsync/txsync.hpp>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <random>
#include <stdexcept>
#include <thread>
#include <vector>

namespace {

struct insufficient_funds : std::runtime_error {
  insufficient_funds() : std::runtime_error("insufficient funds") {}
};

class bank {
 public:
  // Only holders change the map itself, so sections may search it plainly.
  void open(int id, long deposit) {
    std::lock_guard held(lock_);
    balances_.emplace(id, deposit);
  }

  void transfer(int from, int to, long sum) {
    lock_.atomically([&](auto& tx) {
      long& source = balances_.at(from);
      long& target = balances_.at(to);
      tx.store(target, tx.load(target) + sum);
      if (tx.load(source) < sum) throw insufficient_funds();  // undoes the store above
      tx.store(source, tx.load(source) - sum);
    });
  }

  // Never sees half a transfer.
  long total() {
    return lock_.atomically([&](auto& tx) {
      long sum = 0;
      for (const auto& account : balances_) sum += tx.load(account.second);
      return sum;
    });
  }

 private:
  txsync::cx_lock lock_;
  std::map<int, long> balances_;
};

constexpr int account_count = 64;
constexpr long opening_balance = 100;

void make_transfers(bank& accounts, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_int_distribution<int> any_account(0, account_count - 1);
  std::uniform_int_distribution<long> any_sum(1, opening_balance / 2);
  int refused = 0;
  for (int round = 0; round < 10'000; ++round) {
    try {
      accounts.transfer(any_account(random), any_account(random), any_sum(random));
    } catch (const insufficient_funds&) {
      ++refused;
    }
  }
  std::printf("teller %u refused %d transfers\n", seed, refused);
}

}  // namespace

int main() {
  constexpr long expected = account_count * opening_balance;

  bank accounts;
  for (int id = 0; id < account_count; ++id) accounts.open(id, opening_balance);

  std::vector<std::thread> tellers;
  for (unsigned seed = 1; seed <= 4; ++seed) {
    tellers.emplace_back([&accounts, seed] { make_transfers(accounts, seed); });
  }

  int failed_audits = 0;
  for (int audit = 0; audit < 1'000; ++audit) {
    if (accounts.total() != expected) ++failed_audits;
  }
  for (auto& teller : tellers) teller.join();

  const long total = accounts.total();
  std::printf("the bank holds %ld of %ld; %d audits failed\n", total, expected, failed_audits);
  return total == expected && failed_audits == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
