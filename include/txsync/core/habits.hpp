// What a thread has lately seen the sections at each place in the source do, so that the next one
// can prepare for it instead of restarting. A thread whose sections have no habits never looks
// here.
#pragma once

#include <utility>

#include <txsync/platform/seam.hpp>
#include <txsync/platform/source_site.hpp>

namespace txsync::detail {

class habits {
 public:
  struct forecast {
    bool exclusive = false;  // take the lock from the start
    bool collides = false;   // take it from the start, if that keeps nobody waiting long
    bool retry = false;      // note the loads from the start
  };

  void became_exclusive(source_site where) noexcept {
    habit& known = remember(where);
    if (known.exclusive < 2 * sure) ++known.exclusive;
    known.unproven = false;
  }

  /// The next lock call there may be in a destructor, which a restart cannot leave. So this lasts.
  void took_lock(source_site where) noexcept { remember(where).lock_calls = 4096; }

  void slept_in_retry(source_site where) noexcept { remember(where).retries = 8; }

  /// Returns whether the place collides so reliably that it had better take the lock for a while:
  /// each speculation there costs its rivals a restart, and gains nothing.
  bool lost_conflict(source_site where, const void* lock, unsigned losses_of_call,
                     nanos time) noexcept {
    habit& known = remember(where);
    if (std::exchange(known.collides_in, lock) != lock || time > known.collisions_expire) {
      known.forget_collisions();
    }
    known.collisions_expire = time + collisions_last;
    known.spared = false;
    if (known.collisions + 1U < always) return ++known.collisions, false;
    // Sections that get through at their second or third try are not colliding without end.
    if (known.last_grant == 0 && losses_of_call < 3) return false;
    // From here on one more loss is enough, and earns twice the turns.
    known.last_grant = static_cast<unsigned char>(lesser(greater(2 * known.last_grant, 6), 48));
    known.turns_alone = known.last_grant;
    return true;
  }

  /// For a section that is about to begin.
  forecast consult(source_site where, const void* lock) noexcept {
    --lapse_;
    habit* known = find(where);
    if (!known) return {};
    // One run that needed no exclusion outweighs several that did.
    if (known->unproven) known->exclusive /= 2;
    known->unproven = true;
    if (known->turns_alone > 0 &&
        (known->collides_in != lock || platform::now() > known->collisions_expire)) {
      known->forget_collisions();
    }
    const forecast result{known->exclusive >= sure || known->lock_calls > 0, known->turns_alone > 0,
                          known->retries > 0};
    if (known->turns_alone > 0) {
      --known->turns_alone;
    } else if (std::exchange(known->spared, true)) {
      known->forget_collisions();
    }
    if (result.retry) --known->retries;
    if (known->lock_calls > 0) --known->lock_calls, lapse_ = lapse;
    return result;
  }

  /// Whether consulting is still worth its time.
  [[nodiscard]] bool any() const noexcept {
    bool found = false;
    for (const habit& each : table_) {
      found = found || (each.exclusive | each.retries | each.collisions | each.lock_calls) != 0;
    }
    return found && lapse_ > 0;
  }

 private:
  static constexpr unsigned sure = 3;
  static constexpr unsigned size = 4;
  static constexpr unsigned lapse = 64;
  static constexpr unsigned always = 5;  // collisions with no clean run between them
  static constexpr nanos collisions_last = 2'000'000;

  struct habit {
    source_site where;
    unsigned char exclusive = 0;
    unsigned short lock_calls = 0;  // runs for which it is still expected to make one
    unsigned char retries = 0;
    unsigned char collisions = 0;
    unsigned char last_grant = 0;  // what turns_alone last started from
    unsigned char turns_alone = 0;
    bool spared = false;  // its last run speculated, and has not lost
    const void* collides_in = nullptr;
    nanos collisions_expire = 0;
    bool unproven = false;  // its last run has not asked for exclusion

    void forget_collisions() noexcept { collisions = last_grant = turns_alone = 0; }
  };

  habit* find(source_site where) noexcept {
    for (habit& each : table_) {
      if (each.where.line() == where.line() && each.where.file_name() == where.file_name()) {
        return &each;
      }
    }
    return nullptr;
  }

  habit& remember(source_site where) noexcept {
    lapse_ = lapse;
    habit* known = find(where);
    return known ? *known : table_[next_++ % size] = {where};
  }

  habit table_[size];
  unsigned next_ = 0;
  unsigned lapse_ = 0;  // sections until the habits count as stale
};

}  // namespace txsync::detail
