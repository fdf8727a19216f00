// The first step: replace std::mutex or std::shared_mutex with txsync::cx_lock, and nothing else.
#include <txsync/txsync.hpp>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <thread>
#include <vector>

namespace {

class word_counts {
 public:
  void add(const std::string& word) {
    std::lock_guard held(lock_);
    ++counts_[word];
  }

  int count(const std::string& word) const {
    std::shared_lock held(lock_);
    const auto found = counts_.find(word);
    return found == counts_.end() ? 0 : found->second;
  }

 private:
  mutable txsync::cx_lock lock_;  // was std::shared_mutex
  std::map<std::string, int> counts_;
};

}  // namespace

int main() {
  constexpr int thread_count = 4;
  constexpr int rounds = 10'000;

  word_counts words;
  std::vector<std::thread> threads(thread_count);
  for (auto& thread : threads) {
    thread = std::thread([&] {
      for (int round = 0; round < rounds; ++round) words.add("lock");
    });
  }
  for (auto& thread : threads) thread.join();

  const int counted = words.count("lock");
  std::printf("counted %d of %d\n", counted, thread_count * rounds);
  return counted == thread_count * rounds ? EXIT_SUCCESS : EXIT_FAILURE;
}
