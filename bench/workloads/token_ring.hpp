#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// The two ends of the paper's range.
template <unsigned Tokens>
requires(Tokens == 1 || Tokens == 16) struct token_ring_info {
  static constexpr const char* name = Tokens == 1 ? "ring_1" : "ring_16";
  static constexpr bool keyed = false;
};

/// TestWait, from "Architectural Semantics for Practical Transactional Memory", section 7.3. The
/// threads form a ring with a buffer between each pair. An operation waits for a token and moves it
/// to the next buffer, atomically. A token is the number of times that it has moved.
///
/// `Buffers` has:
///
///     Buffers(count, tokens)     puts token `i` in buffer `i * count / tokens`
///     pass(subject, from, to)    waits and moves a token; false if it would wait after `close`
///     close(subject)
///     contents()                 every token, once the threads have stopped
template <class Buffers, unsigned Tokens>
class token_ring : public token_ring_info<Tokens> {
 public:
  using worker = counting_worker;

  explicit token_ring(const settings& how) : size_(how.threads), buffers_(size_, Tokens) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    // Sleepers are not in the ring.
    if (self.index < size_ && buffers_.pass(subject, self.index, (self.index + 1) % size_)) {
      ++self.operations;
    }
  }

  template <class Subject>
  void stop(Subject& subject) {
    buffers_.close(subject);
  }

  void check(std::span<const worker> workers) const {
    const std::vector<std::uint64_t> tokens = buffers_.contents();
    check_equal("the number of tokens", tokens.size(), Tokens);
    check_equal("the sum of the tokens' moves",
                std::accumulate(tokens.begin(), tokens.end(), std::uint64_t{0}),
                operations_of(workers));
  }

 private:
  unsigned size_;
  Buffers buffers_;
};

}  // namespace bench
