#pragma once

#include "scenarios/ways.hpp"

namespace txsync_test::scenarios {

/// Two counters under a lock that always move together, and a tally of the holders inside.
template <class Lock>
class ledger {
 public:
  void add(way in, pause stay = 0us, pause patience = 60us) {
    const auto body = [&](auto& tx) {
      const int before = tx.load(first_.value);
      arrive(in);
      tx.store(first_.value, before + 1);
      sim::expect(shared_holders_ == 0, "nobody stores beside a shared holder");
      linger(stay);
      sim::expect(tx.load(second_.value) == before, "a writer sees no half of an update");
      tx.store(second_.value, before + 1);
      depart(in);
    };
    if (enter(lock, in, body, patience)) ++added_;
  }

  void audit(way in, pause stay = 0us, pause patience = 60us) {
    const auto body = [&](auto& tx) {
      const int first = tx.load(first_.value);
      arrive(in);
      linger(stay);
      sim::expect(tx.load(second_.value) == first, "a reader sees no half of an update");
      depart(in);
    };
    enter(lock, in, body, patience);
  }

  /// Adds if that way in allows it.
  void use(way in, pause stay = 0us, pause patience = 60us) {
    is_shared(in) ? audit(in, stay, patience) : add(in, stay, patience);
  }

  /// Uses a section or a holder, to read or to write.
  void use_somehow(dice& roll) {
    const pause stay = any_pause(roll);
    const std::size_t kind = roll.below(4);
    if (kind == 0) return use(any_holder(roll), stay);
    if (kind == 1) return audit(any_reader(roll), stay);
    add(any_writer(roll), stay);
  }

  /// For a caller that has taken the lock by itself.
  void expect_alone() const {
    sim::expect(!held_alone_ && shared_holders_ == 0, "an exclusive holder is alone");
  }

  /// For when every other thread has been joined.
  void settle() {
    sim::expect(lock.try_lock(), "a lock that everybody has left is free");
    sim::expect(sim::read(first_.value) == added_ && sim::read(second_.value) == added_,
                "every update took effect once");
    lock.unlock();
  }

  Lock lock;

 private:
  static constexpr bool is_alone(way in) {
    return !is_shared(in) && in != way::section && in != way::jumping_section;
  }

  void arrive(way in) {
    sim::expect(!held_alone_, "nobody enters beside an exclusive holder");
    sim::expect(!is_alone(in) || shared_holders_ == 0, "an exclusive holder waits for shared ones");
    held_alone_ = is_alone(in);
    if (is_shared(in)) ++shared_holders_;
  }

  void depart(way in) {
    sim::expect(held_alone_ == is_alone(in), "an exclusive holder waits for everybody inside");
    held_alone_ = false;
    if (is_shared(in)) --shared_holders_;
  }

  cell first_;
  cell second_;
  int added_ = 0;
  int shared_holders_ = 0;
  bool held_alone_ = false;
};

}  // namespace txsync_test::scenarios
