// A key-value store whose memory and log file always agree: one section changes both, or neither.
#include <txsync/txsync.hpp>
#include <txsync/xcall.hpp>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace {

namespace xcall = txsync::xcall;

// An exception rolls the section back, so a failed call needs no other cleaning up.
template <class Result>
Result checked(Result result) {
  if (result < 0) throw std::system_error(errno, std::generic_category());
  return result;
}

class logged_store {
 public:
  explicit logged_store(std::string path)
      : path_(std::move(path)), log_(checked(::open(path_.c_str(), log_flags, 0600))) {}
  logged_store(const logged_store&) = delete;
  logged_store& operator=(const logged_store&) = delete;
  ~logged_store() { ::close(log_); }

  // If the second half throws, the first half leaves the memory and the log again.
  void move(int from, int to, long amount) {
    lock_.atomically([&](auto& tx) {
      add(tx, to, amount);
      add(tx, from, -amount);
    });
  }

  void deposit(int key, long amount) {
    lock_.atomically([&](auto& tx) { add(tx, key, amount); });
  }

  // Replaces the log by one with a single record for each key.
  void compact() {
    const std::string draft = path_ + ".new";
    lock_.atomically([&](auto& tx) {
      const int fresh = checked(xcall::open(tx, draft.c_str(), log_flags, 0600));
      values_.for_each(tx, [&](int key, long value) { append(tx, fresh, {key, value}); });
      checked(xcall::rename(tx, draft.c_str(), path_.c_str()));
      checked(xcall::close(tx, tx.load(log_)));
      tx.store(log_, fresh);
    });
  }

  // Whether replaying the log gives what is in memory.
  bool agrees() {
    return lock_.atomically([&](auto& tx) {
      std::map<long, long> replayed;
      const int log = checked(xcall::open(tx, path_.c_str(), O_RDONLY));
      for (record next{}; checked(xcall::read(tx, log, &next, sizeof next)) > 0;) {
        replayed[next.key] = next.value;
      }
      checked(xcall::close(tx, log));
      std::map<long, long> remembered;
      values_.for_each(tx, [&](int key, long value) { remembered[key] = value; });
      return replayed == remembered;
    });
  }

 private:
  static constexpr int log_flags = O_WRONLY | O_CREAT | O_TRUNC | O_APPEND;

  struct record {
    long key;
    long value;
  };

  static void append(txsync::transaction auto& tx, int log, record entry) {
    if (checked(xcall::write(tx, log, &entry, sizeof entry)) != sizeof entry) {
      throw std::runtime_error("the disk is full");
    }
  }

  void add(txsync::transaction auto& tx, int key, long amount) {
    const long value = values_.find(tx, key).value_or(0) + amount;
    if (value < 0) throw std::range_error("overdrawn");
    values_.insert_or_assign(tx, key, value);
    append(tx, tx.load(log_), {key, value});
  }

  txsync::cx_lock lock_;
  txsync::map<int, long> values_;
  std::string path_;
  int log_;
};

}  // namespace

int main() {
  constexpr int keys = 8;
  std::string folder = std::filesystem::temp_directory_path() / "txsync-store-XXXXXX";
  if (!::mkdtemp(folder.data())) return EXIT_FAILURE;

  logged_store store(folder + "/log");
  for (int key = 0; key < keys; ++key) store.deposit(key, 100);
  std::atomic<int> refused = 0;
  std::atomic<int> disagreements = 0;
  std::vector<std::thread> threads(3);
  for (int stride = 0; auto& thread : threads) {
    thread = std::thread([&, step = ++stride] {
      for (int round = 1; round <= 500; ++round) {
        try {
          store.move(round % keys, (round + step) % keys, round % 7 == 0 ? 1000 : round % 50);
        } catch (const std::range_error&) {
          ++refused;
        }
        if (round % 7 == 0 && !store.agrees()) ++disagreements;
        if (round % 60 == 0) store.compact();
      }
    });
  }
  for (auto& thread : threads) thread.join();

  if (!store.agrees()) ++disagreements;
  const bool only_the_log = std::filesystem::remove_all(folder) == 2;
  std::printf("%d moves were rolled back; memory and log disagreed %d times\n", refused.load(),
              disagreements.load());
  return refused > 0 && disagreements == 0 && only_the_log ? EXIT_SUCCESS : EXIT_FAILURE;
}
