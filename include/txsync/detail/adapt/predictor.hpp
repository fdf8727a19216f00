// Predicts, for each call site, whether its next section had better take the lock from the start.
//
//   it has lately                                  so the next sections
//   stored every time under tml, or kept           take the lock if that keeps nobody waiting long,
//     colliding on its one stripe under htm          for a number of turns that doubles
//   become exclusive three times in a row          take the lock
//   made a lock call                               take the lock for long: the next such call may
//                                                    be in a destructor, which no restart can leave
//   slept in retry                                 note their loads
//
// Invariant: it only chooses among ways in that are all right. A grant of turns at most doubles the
// one before, which was used up, and contrary evidence ends it. So a wrong guess costs about what
// the right ones gained.
#pragma once

#include <utility>

#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail {

enum class advice : unsigned char { speculate, prefer_lock, take_lock };

template <nanos (*Now)() noexcept>
class basic_predictor {
 public:
  /// For each section that is about to speculate. With a null `lock`, only take_lock is learned.
  TXSYNC_DETAIL_INLINE advice consult(source_site where, const void* lock) noexcept {
    latest_site_ = key_of(where);
    latest_lock_ = lock;
    record& known = records_[where.line() % size];
    if (known.site != latest_site_) [[likely]] {
      return advice::speculate;
    }
    if (known.firm_turns != 0) [[unlikely]] {
      return --known.firm_turns, advice::take_lock;
    }
    if (known.turns == 0 || known.lock != lock) return ++known.speculations, advice::speculate;
    if (--known.turns == 0) known.confirmed = Now();
    return advice::prefer_lock;
  }

  /// The latest section to speculate needs `lock` after all, to store.
  void upgraded(const void* lock) noexcept {
    constexpr std::uint32_t believed_from = 32;
    record* known = latest_record(lock);
    if (!known) return;
    std::uint32_t& length = known->length;
    length = known->speculations == 1 ? length + 1 : 0;
    // A turn of a slow section would keep readers out for long, to save next to nothing.
    if (length >= believed_from - 1 && !follows_at_once(*known) && length >= believed_from)
      length = 0;
    grant(*known, believed_from);
    length = lesser(length + known->turns, longest);
  }

  /// The latest section to speculate has met a rival on `stripe`, with `stripes` claimed.
  void collided(const void* lock, std::size_t stripe, std::uint64_t stripes) noexcept {
    constexpr std::uint32_t believed_from = 16;
    const bool again =
        std::exchange(stripe_, stripes > 1 ? none : stripe) == stripe && stripes <= 1;
    record* known = latest_record(lock);
    if (!known) return;
    if (!again) return known->end_turns();
    if (known->turns != 0) return;
    known->length = follows_at_once(*known) ? lesser(2 * known->length + 4, longest) : 0;
    grant(*known, believed_from);
  }

  /// An attempt has ended that stored, or had several stripes. `stripe` is one of them.
  void note_stripes(std::size_t count, std::size_t stripe) noexcept {
    if (count != 1 || stripe != stripe_) stripe_ = none;
  }

  /// The latest section was kept out for `span`, which does not make it a slow one. Otherwise a
  /// thread that waits behind another's turns could never earn its own.
  void waited(const void* lock, nanos span) noexcept {
    if (record& known = record_of(latest_site_); known.lock == lock) known.confirmed += span;
  }

  void stored_nothing(source_site where) noexcept { record_of(key_of(where)).end_turns(); }

  void became_exclusive(source_site where) noexcept {
    if (is_kept_out(key_of(where))) return;
    record& known = claim(key_of(where));
    // A speculation that stored first has been counted already.
    const bool in_a_row = known.speculations <= 1;
    known.exclusive = static_cast<std::uint8_t>(in_a_row ? lesser(known.exclusive + 1, 6) : 1);
    known.firm_turns = greater<std::uint16_t>(known.firm_turns, known.exclusive / 3);
    known.speculations = 0;
  }

  void took_lock(source_site where) noexcept { claim(key_of(where)).firm_turns = 4096; }

  void slept_in_retry(source_site where) noexcept {
    if (is_kept_out(key_of(where))) return;
    // Noting the loads of so many sections costs about as much as one needless wake-up.
    constexpr std::uint8_t sections = 64;
    retries_last_ = claim(key_of(where)).retries = sections;
  }

  /// Whether asking expects_retry() is still worth its time.
  [[nodiscard]] bool expects_any_retry() const noexcept { return retries_last_ != 0; }

  bool expects_retry(source_site where) noexcept {
    if (retries_last_ == 0) return false;
    --retries_last_;
    record& known = record_of(key_of(where));
    return known.site == key_of(where) && known.retries != 0 && (--known.retries, true);
  }

 private:
  struct record {
    std::uint64_t site = 0;
    const void* lock = nullptr;  // that `turns` are for
    std::uint32_t turns = 0;
    std::uint32_t length = 0;        // what the next grant grows from
    std::uint32_t speculations = 0;  // since the last piece of evidence
    std::uint16_t firm_turns = 0;
    std::uint8_t exclusive = 0;
    std::uint8_t retries = 0;
    nanos confirmed = 0;  // the last turn or piece of evidence

    void end_turns() noexcept { turns = length = 0; }
  };

  static constexpr std::uint32_t longest = 16384;
  static constexpr std::size_t none = 1 << 16;
  static constexpr std::size_t size = 16;

  static std::uint64_t key_of(source_site where) noexcept {
    return (address_of(where.file_name()) & 0xFFFF'FFFF'FFFF) | std::uint64_t{where.line()} << 48;
  }
  record& record_of(std::uint64_t site) noexcept { return records_[(site >> 48) % size]; }

  record& claim(std::uint64_t site) noexcept {
    record& known = record_of(site);
    if (known.site != site) known = {.site = site};
    return known;
  }

  /// Whether a record for `site` would displace that of a site which must take the lock. That one
  /// ages meanwhile, in case it never runs again.
  bool is_kept_out(std::uint64_t site) noexcept {
    record& there = record_of(site);
    return there.site != site && there.firm_turns != 0 && (--there.firm_turns, true);
  }

  /// Null if the section is not the latest to ask, or is kept out.
  record* latest_record(const void* lock) noexcept {
    if (lock != latest_lock_ || is_kept_out(latest_site_)) return nullptr;
    record& known = claim(latest_site_);
    if (std::exchange(known.lock, lock) != lock) known.end_turns(), known.speculations = 0;
    return &known;
  }

  static bool follows_at_once(record& known) noexcept {
    constexpr nanos at_once = 200'000;
    const nanos time = Now();
    return time - std::exchange(known.confirmed, time) < at_once;
  }

  static void grant(record& known, std::uint32_t believed_from) noexcept {
    known.speculations = 0;
    known.turns = known.length >= believed_from ? known.length : 0;
  }

  std::uint64_t latest_site_ = 0;
  std::size_t stripe_ = 0;  // of the last collision, while every attempt since has kept to it
  const void* latest_lock_ = nullptr;
  unsigned retries_last_ = 0;  // in sections
  record records_[size];
};

struct TXSYNC_DETAIL_VISIBLE predictor : basic_predictor<platform::now> {
  using on_demand = void;
};

inline predictor& own_predictor() noexcept { return platform::thread_state<predictor>(); }

}  // namespace txsync::detail
