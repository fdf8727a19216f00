// A sum that sections add to without meeting.
//
// Each writer adds to a cell on a cache line of its own, chosen by its number. The cells come in
// blocks: the first is part of the counter, and others join a list when a writer first needs them.
//
// Invariants:
// - The value is the sum of all cells, modulo 2 to the 64. So any choice of cell is correct.
// - The list is extended through the handle, so whoever has loaded the value has missed no block.
// - It grows at its end, so an extension does not disturb writers who have found their block.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

#include <txsync/containers/elements.hpp>
#include <txsync/detail/section/writer_number.hpp>
#include <txsync/transaction.hpp>

namespace txsync {

/// Use one counter under one lock. Its calls may restart the section, and throw only
/// std::bad_alloc; they have then changed nothing.
class counter {
 public:
  using value_type = std::int64_t;

  constexpr counter() noexcept = default;

  // NOLINTNEXTLINE(google-explicit-constructor): `counter hits = 0;` should read as for an int
  constexpr counter(value_type initial) noexcept {
    first_.cells.front().sum = static_cast<std::uint64_t>(initial);
  }

  counter(const counter&) = delete;
  counter& operator=(const counter&) = delete;

  ~counter() {
    for (block* each = first_.next; each != nullptr;) delete std::exchange(each, each->next);
  }

  /// Wraps around on overflow. On htm, sections that only add do not conflict.
  void add(transaction auto& tx, value_type amount) {
    const detail::context& self = *detail::section_of(tx).owner;
    const std::uint64_t writer = detail::writer_number(self);
    block& own = writer < cells_in_block ? first_ : block_of(tx, writer / cells_in_block);
    const auto index = static_cast<std::size_t>(writer % cells_in_block);
    tx.modify(own.cells[self.top->parent ? apart_from_ancestors(self, own, index) : index].sum,
              [amount](std::uint64_t& sum) { sum += static_cast<std::uint64_t>(amount); });
  }

  /// Conflicts with every add.
  [[nodiscard]] value_type load(transaction auto& tx) const {
    std::uint64_t total = 0;
    for (const block* each = &first_; each != nullptr;) {
      const block& seen = tx.view(*each);  // one barrier for the whole block
      for (const cell& part : seen.cells) total += part.sum;
      each = seen.next;
    }
    return static_cast<value_type>(total);
  }

 private:
  static constexpr std::size_t cells_in_block = 16;

  struct alignas(detail::conflict_unit) cell {
    std::uint64_t sum = 0;
  };

  struct block {
    std::array<cell, cells_in_block> cells{};
    block* next = nullptr;
    std::uint64_t group = 0;  // its writers' numbers, divided by `cells_in_block`; never changes
  };

  /// So that an open child's amount outlasts the rollback of its parent's.
  static std::size_t apart_from_ancestors(const detail::context& self, const block& own,
                                          std::size_t index) {
    for (std::size_t step = 0; step < cells_in_block; ++step) {
      const std::size_t next = (index + cells_in_block - step) % cells_in_block;
      if (!detail::is_stored_by_ancestor(self, &own.cells[next].sum)) return next;
    }
    detail::misuse("txsync: open children that all change one counter, map or set nest too deeply");
  }

  [[gnu::noinline]] block& block_of(transaction auto& tx, std::uint64_t group) {
    block* last = &first_;
    while (block* const next = tx.load(last->next)) {
      if (next->group == group) return *next;
      last = next;
    }
    // A body's local has no other writers, and would free a block before a rollback wrote to it.
    detail::frame& section = detail::section_of(tx);
    if (detail::platform::is_local_below(detail::platform::stack_position(this),
                                         section.owner->outermost->stack_boundary)) {
      return first_;
    }
    auto& added = detail::disposal<block>::of_new(section);
    added.object()->group = group;
    tx.store(last->next, added.object());
    added.linked();
    return *added.object();
  }

  block first_;
};

}  // namespace txsync
