// The containers that are neither maps nor the queue, and a standard one that joins by change().
// model_data.hpp has their model.
#pragma once

#include <txsync/txsync.hpp>

#include <set>

#include "generated/values.hpp"

namespace txsync_test::generated {

class collections {
 public:
  long apply(txsync::transaction auto& tx, const step& now) {
    if (now.what == op::add_to) return add(tx, now), 0;
    return now.what == op::take_from ? take(tx, now) : sum(tx, now);
  }

 private:
  struct shorter {
    bool operator()(const text& left, const text& right) const {
      return number_of(left) < number_of(right);
    }
  };
  using multiset = std::multiset<text, shorter>;

  void add(txsync::transaction auto& tx, const step& now) {
    switch (now.as<collection>()) {
      case collection::counter:
        return counter_.add(tx, now.value);
      case collection::vector:
        return vector_.emplace(tx, now.value % 3 == 0 ? 0 : vector_.size(tx), now.value);
      case collection::priority_queue:
        return heap_.push(tx, now.value);
      case collection::set:
        return static_cast<void>(set_.insert(tx, now.value));
      case collection::hash_set:
        return static_cast<void>(hashed_.insert(tx, now.key()));
      default:
        tx.change(
            standard_, [&](multiset& all) { return all.emplace(now.value); },
            [](multiset& all, multiset::iterator added) { all.erase(added); });
    }
  }

  // Returns what it took, or 0.
  long take(txsync::transaction auto& tx, const step& now) {
    switch (now.as<collection>()) {
      case collection::counter:
        return counter_.add(tx, -now.value), 0;
      case collection::vector: {
        if (vector_.empty(tx)) return 0;
        const long last = number_of(vector_.back(tx));
        return vector_.pop_back(tx), last;
      }
      case collection::priority_queue:
        return heap_.try_pop(tx).value_or(0);
      case collection::set:
        return set_.pop_last(tx).value_or(0);
      case collection::hash_set:
        return static_cast<long>(hashed_.erase(tx, now.key()));
      default:
        if (tx.view(standard_).empty()) return 0;
        return number_of(
            tx.change(
                  standard_, [](multiset& all) { return all.extract(std::prev(all.end())); },
                  [](multiset& all, multiset::node_type& node) { all.insert(std::move(node)); })
                .value());
    }
  }

  long sum(txsync::transaction auto& tx, const step& now) {
    long total = 0;
    const auto in_order = [&](const auto& each) { total = fold(total, number_of(each)); };
    switch (now.as<collection>()) {
      case collection::counter:
        return counter_.load(tx);
      case collection::vector:
        return vector_.for_each(tx, in_order), total;
      case collection::priority_queue:
        return fold(static_cast<long>(heap_.size(tx)), heap_.try_top(tx).value_or(0));
      case collection::set:
        set_.for_each(tx, in_order);
        return fold(total, static_cast<long>(set_.size(tx)));
      case collection::hash_set:
        hashed_.for_each(tx, [&](long key) { total += 1L << key; });
        return fold(total, static_cast<long>(hashed_.size(tx)));
      default:
        for (const text& each : tx.view(standard_)) in_order(each);
        return total;
    }
  }

  txsync::counter counter_;
  txsync::vector<text> vector_;
  txsync::priority_queue<long> heap_;
  txsync::set<long> set_;
  txsync::hash_set<long> hashed_{1};
  multiset standard_;
};

}  // namespace txsync_test::generated
