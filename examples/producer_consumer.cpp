// Consumers wait on two queues and a closing flag at once. Each blocking call is written alone, and
// or_else combines them; there is no condition variable and no notify.
#include <txsync/txsync.hpp>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <thread>

namespace {

class mailbox {
 public:
  void post(long job, bool is_urgent) {
    lock_.atomically([&](auto& tx) { (is_urgent ? urgent_ : routine_).push(tx, job); });
  }

  void close() {
    lock_.atomically([&](auto& tx) { tx.store(closed_, true); });
  }

  // Sleeps until there is a job, urgent ones first. Gives nothing once closed and empty.
  std::optional<long> take() {
    return lock_.atomically([&](auto& tx) {
      return tx.or_else([&](auto& branch) { return std::optional(urgent_.pop(branch)); },
                        [&](auto& branch) { return std::optional(routine_.pop(branch)); },
                        [&](auto& branch) {
                          if (!branch.load(closed_)) branch.retry();
                          return std::optional<long>();
                        });
    });
  }

 private:
  txsync::cx_lock lock_;
  txsync::queue<long> urgent_;
  txsync::queue<long> routine_;
  txsync::var<bool> closed_ = false;
};

}  // namespace

int main() {
  constexpr long job_count = 10'000;
  constexpr long expected = job_count * (job_count + 1) / 2;

  mailbox jobs;
  std::atomic<long> sum = 0;
  const auto consume = [&] {
    while (const std::optional<long> job = jobs.take()) sum += *job;
  };
  std::thread first(consume);
  std::thread second(consume);

  for (long job = 1; job <= job_count; ++job) jobs.post(job, job % 10 == 0);
  jobs.close();
  first.join();
  second.join();

  std::printf("the jobs taken add up to %ld of %ld\n", sum.load(), expected);
  return sum == expected ? EXIT_SUCCESS : EXIT_FAILURE;
}
