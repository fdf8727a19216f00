// The calls that all maps and sets share, written over a few primitives of an index.
//
// Invariant: `size_` is the number of linked nodes. It changes under the same savepoint as they do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include <txsync/containers/counter.hpp>
#include <txsync/containers/entries.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

/// `Index` provides, for its type `node`:
///
///     find_node(tx, probe)         the key's node, or null
///     locate(tx, probe)            a position, whose `found` is that node or null
///     walk(tx, visit)              calls visit(node*) until it returns false
///     link(tx, position, node)     adds it where none was found
///     unlink(tx, position)         takes out the node that was found
///     unlink_each(tx, nodes)       takes out these, which are in the order of a walk
///     unlink_all(tx, visit)        takes out all, and calls visit(node*) as a walk does
///
/// The last four run none of the user's code, and are called under a savepoint.
template <class Index>
class key_calls : public Index {
 public:
  using key_type = typename Index::key_type;
  using size_type = std::size_t;

  using Index::Index;

  template <probe_for<Index> Probe>
  [[nodiscard]] bool contains(transaction auto& tx, const Probe& key) const {
    return this->find_node(tx, key) != nullptr;
  }
  [[nodiscard]] bool contains(transaction auto& tx, const key_type& key) const {
    return contains<key_type>(tx, key);
  }

  /// 0 or 1.
  template <probe_for<Index> Probe>
  [[nodiscard]] size_type count(transaction auto& tx, const Probe& key) const {
    return contains(tx, key) ? 1 : 0;
  }
  [[nodiscard]] size_type count(transaction auto& tx, const key_type& key) const {
    return count<key_type>(tx, key);
  }

  /// Conflicts with every call that adds or removes an entry.
  [[nodiscard]] size_type size(transaction auto& tx) const {
    return static_cast<size_type>(size_.load(tx));
  }

  [[nodiscard]] bool empty(transaction auto& tx) const { return size(tx) == 0; }

  /// Calls `visit(key, value)`, or for a set `visit(key)`, for each entry, until it returns false
  /// if it returns anything. Only `map` and `set` have an order. `visit` must neither add nor
  /// remove entries.
  template <entry_function<Index> Visit>
  void for_each(transaction auto& tx, Visit&& visit) const {
    this->walk(tx, [&](const node* each) { return visit_node(tx, *each, visit); });
  }

  /// Returns the number of entries removed, 0 or 1.
  template <probe_for<Index> Probe>
  size_type erase(transaction auto& tx, const Probe& key) {
    auto where = this->locate(tx, key);
    if (where.found == nullptr) return 0;
    savepoint changes(section_of(tx));
    remove(tx, where);
    changes.keep();
    return 1;
  }
  size_type erase(transaction auto& tx, const key_type& key) { return erase<key_type>(tx, key); }

  /// Asks `unwanted(key, value)`, or for a set `unwanted(key)`, of each entry, and then removes
  /// those for which it held. Returns their number. `unwanted` must neither add nor remove entries.
  template <entry_predicate<Index> Predicate>
  size_type erase_if(transaction auto& tx, Predicate&& unwanted) {
    auto& leaving = make_local<std::vector<node*>>(section_of(tx), std::vector<node*>());
    this->walk(tx, [&](node* each) {
      if (visit_node(tx, *each, unwanted)) leaving.push_back(each);
      return true;
    });
    if (leaving.empty()) return 0;
    savepoint changes(section_of(tx));
    this->unlink_each(tx, leaving);
    for (node* each : leaving) tx.destroy(each);
    size_.add(tx, -static_cast<std::int64_t>(leaving.size()));
    changes.keep();
    return leaving.size();
  }

  void clear(transaction auto& tx) {
    savepoint changes(section_of(tx));
    std::int64_t removed = 0;
    this->unlink_all(tx, [&](node* each) {
      tx.destroy(each);
      ++removed;
      return true;
    });
    if (removed != 0) size_.add(tx, -removed);
    changes.keep();
  }

 protected:
  using node = typename Index::node;
  using position = typename Index::position;

  static bool visit_node(transaction auto& tx, const node& shown, auto& visit) {
    return shown.show(tx,
                      [&](const auto&... parts) { return detail::visit_entry(visit, parts...); });
  }

  /// Never restarts. The node is deleted again unless it is added and the section commits.
  template <class... Arguments>
  static disposal<node>& make_node(transaction auto& tx, Arguments&&... arguments) {
    return disposal<node>::of_new(section_of(tx), std::in_place,
                                  std::forward<Arguments>(arguments)...);
  }

  /// Links a new node where none was found. `last_step` may store, and fails or succeeds with it.
  void add(transaction auto& tx, position& where, disposal<node>& added, const auto& last_step) {
    savepoint changes(section_of(tx));
    this->link(tx, where, added.object());
    size_.add(tx, 1);
    last_step();
    changes.keep();
    added.linked();
  }

  void add(transaction auto& tx, position& where, disposal<node>& added) {
    add(tx, where, added, [] {});
  }

  /// For a caller that has a savepoint.
  void remove(transaction auto& tx, position& where) {
    this->unlink(tx, where);
    size_.add(tx, -1);
    tx.destroy(where.found);
  }

  /// Removes the node that was found, and returns `Result(std::in_place, parts...)`. The copy comes
  /// last, so that no restart jumps over it. The index's unlink() must only store.
  template <class Result>
  Result remove_and_copy(transaction auto& tx, position& where, const auto&... parts) {
    auto& spent = disposal<node>::of_linked(section_of(tx), where.found);
    size_.add(tx, 0);  // whatever the counter has to make, it makes outside the sealed savepoint
    savepoint changes(section_of(tx));
    this->unlink(tx, where);
    size_.add(tx, -1);
    changes.seal();
    Result copy(std::in_place, parts...);
    changes.keep();
    spent.unlinked();
    return copy;
  }

 private:
  counter size_;
};

}  // namespace txsync::detail
