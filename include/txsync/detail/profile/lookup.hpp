// Finds, in a thread's book, the record of a lock and a line, and the slot of an open call.
#pragma once

#include <txsync/detail/profile/book.hpp>

namespace txsync::detail::profile {

/// Null if the book is full. The last quarter is kept for lines whose locks are lumped together.
[[gnu::noinline]] inline site_record* find_record(book& own, lock_record& lock, source_site where,
                                                  way_in way) noexcept {
  const char* file = where.line() == 0 ? nullptr : where.file_name();
  std::size_t slot = platform::scatter(address_of(file) + where.line(), &lock, book::index_bits);
  for (; own.index[slot]; slot = (slot + 1) % std::size(own.index)) {
    site_record& each = *own.index[slot];
    if (each.lock == &lock && each.file_key == file && each.site.line == where.line() &&
        each.way == way) {
      return &each;
    }
  }
  const std::uint32_t used = own.records_used.load(relaxed);
  if (used >= book::most_records / 4 * 3 && &lock != &locks().others()) {
    return find_record(own, locks().others(), where, way);
  }
  if (used == book::most_records) return nullptr;
  site_record& made = *(own.index[slot] = &own.records[used]);
  made.lock = &lock;
  made.file_key = file;
  made.site = locks().keep(where);
  made.way = way;
  own.records_used.store(used + 1, release);  // pairs with take_snapshot()
  return &made;
}

[[gnu::always_inline]] inline book::shortcut& shortcut_for(book& own, const lock_word& lock,
                                                           source_site where, way_in way) noexcept {
  const std::uintptr_t key = where.line() * std::uintptr_t{4} + static_cast<unsigned>(way);
  return own.shortcuts[platform::scatter(key, &lock, book::shortcut_bits)];
}

[[gnu::always_inline]] inline bool leads_to(const book::shortcut& known, const lock_word& lock,
                                            source_site where, way_in way) noexcept {
  // A lock's destruction happens before the use of the next one at its address, so relaxed will do.
  return known.lock == &lock && known.line == where.line() && known.file == where.file_name() &&
         known.way == way && known.address->load(relaxed) == address_of(&lock);
}

/// Null if the book is full.
inline site_record* record_of(book& own, const lock_word& lock, source_site where, way_in way,
                              const void* caller = nullptr) noexcept {
  book::shortcut& known = shortcut_for(own, lock, where, way);
  if (leads_to(known, lock, where, way)) [[likely]] {
    return known.record;
  }
  site_record* record = find_record(own, locks().record_for(lock, where, caller), where, way);
  if (!record) return own.dropped_calls.add(), nullptr;
  known = {&lock, where.file_name(), where.line(), way, record, &record->lock->address};
  return record;
}

/// The slot of `section`, or else the first that has `other`, or null.
inline open_call* find_call(book& own, const frame* section, const frame* other) noexcept {
  const std::size_t home = platform::scatter(0, section, book::call_bits);
  for (std::size_t probe = 0; probe < 16; ++probe) {
    open_call& each = own.calls[(home + probe) % std::size(own.calls)];
    if (each.section == section || each.section == other) return &each;
  }
  return nullptr;
}

/// Null if there is no room. A call whose beginning threw has left its slot for the next one at
/// the same address.
inline open_call* add_call(book& own, const frame* section, site_record* record) noexcept {
  open_call* call = find_call(own, section, nullptr);
  if (!call) return own.dropped_calls.add(), nullptr;
  *call = {};
  call->section = section;
  call->record = record;
  return call;
}

/// Gives the thread's plain call, if it has one, a slot like any other.
inline void spill_plain_call(book& own) noexcept {
  const plain_call plain = std::exchange(this_thread().plain, {});
  if (!plain.section) return;
  if (open_call* call = add_call(own, plain.section, plain.record)) {
    call->mode = static_cast<unsigned char>(plain.mode);
  }
}

/// Null for a branch, an open child and an xbegin(), which have no record.
[[gnu::noinline]] inline open_call* call_of(const frame& section) noexcept {
  book* own = this_thread().own;
  if (!own) return nullptr;
  spill_plain_call(*own);
  return find_call(*own, &section, &section);
}

inline open_call* call_around(const frame* section) noexcept {
  for (; section; section = section->parent) {
    if (open_call* call = call_of(*section)) return call;
  }
  return nullptr;
}

}  // namespace txsync::detail::profile
