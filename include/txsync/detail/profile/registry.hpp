// What all threads share: which lock is which, and the names of source files.
//
// A record stands for one live lock at a time. When that lock is destroyed the record retires, and
// the next lock of the same name, or with none and first used at the same place, carries it on. So
// short-lived locks add up in a few records, and a reused address inherits nothing.
//
// Records are never freed. They change under the mutex, and are found without it.
#pragma once

#include <algorithm>
#include <cstring>
#include <string_view>

#include <txsync/detail/lock/word.hpp>
#include <txsync/detail/profile/callers.hpp>

namespace txsync::detail::profile {

/// A count with one writer at a time, which anybody may read.
class tally {
 public:
  [[nodiscard]] std::uint64_t get() const noexcept { return value_.load(relaxed); }
  void set(std::uint64_t value) noexcept { value_.store(value, relaxed); }
  void add(std::uint64_t amount = 1) noexcept { set(get() + amount); }
  void raise_to(std::uint64_t value) noexcept { set((std::max)(get(), value)); }

 private:
  atomic<std::uint64_t> value_{0};
};

/// A source line whose file name outlives the shared library that it came from.
struct kept_site {
  const char* file = nullptr;
  std::uint32_t line = 0;
};

struct lock_name {
  static constexpr std::size_t longest = 200;

  [[nodiscard]] std::string_view text() const noexcept { return {bytes, size}; }

  char bytes[longest] = {};
  std::size_t size = 0;
};

inline constexpr unsigned mode_count = 3;

struct alignas(cache_line) lock_record {
  atomic<std::uintptr_t> address{0};  // 0 while retired; every section reads it

  // Under the registry's mutex.
  alignas(cache_line) lock_name name;
  kept_site first_use;      // if that was a section
  call_path first_calls{};  // if it was a hold
  std::uintptr_t last_address = 0;
  std::uint64_t instances = 0;
  std::uint64_t family = 0;  // a hash of the name, or else of the first use
  lock_record* next_retired = nullptr;

  // Written by the lock's owner.
  tally switches;
  tally mode;
  tally mode_since;
  tally time_in[mode_count];
};

class TXSYNC_DETAIL_VISIBLE registry {
 public:
  /// Names have records set aside, so that a crowd of other locks cannot push a named one out.
  static constexpr std::size_t most_unnamed = 1024, most_locks = 2048;

  list_mutex mutex;
  tally cut_names, dropped_names;

  /// Stands for every lock that found no record.
  [[nodiscard]] lock_record& others() noexcept { return others_; }

  /// In the order of their making. Call these two under the mutex.
  [[nodiscard]] std::size_t size() const noexcept { return used_; }
  [[nodiscard]] lock_record& at(std::size_t index) noexcept { return records_[index]; }

  [[nodiscard]] lock_record* find(const lock_word& lock) noexcept {
    for (atomic<lock_record*>& way : set_of(lock)) {
      lock_record* each = way.load(acquire);  // pairs with bind()
      if (each && each->address.load(relaxed) == address_of(&lock)) return each;
    }
    return nullptr;
  }

  /// A section gives its site, and a holder the `caller` that its hook returns to.
  lock_record& record_for(const lock_word& lock, source_site where, const void* caller) noexcept {
    if (lock_record* known = find(lock)) return *known;
    // A lock that gets no record comes here each time, which must not cost a walk of the stack.
    if (caller && (is_full() || !free_way(lock))) return others_;
    const kept_site site = keep(where);
    const call_path calls = caller ? calls_from(caller) : call_path{};
    std::uint64_t family = address_of(site.file) * 31 + site.line;
    for (const std::uintptr_t call : calls) family = family * 0x9E3779B97F4A7C15U + call;
    if (is_full() && !retired_of(family).load(relaxed)) return others_;
    const list_guard guard(mutex);
    if (lock_record* known = find(lock)) return *known;
    if (!free_way(lock)) return others_;
    lock_record* record = revive(family, {});
    if (!record && !is_full()) {
      unnamed_.add();
      record = &records_[used_++];
      record->family = family;
      record->first_use = site;
      record->first_calls = calls;
    }
    return record ? bind(*record, lock) : others_;
  }

  void name(const lock_word& lock, std::string_view text) noexcept {
    if (text.empty()) return;
    const list_guard guard(mutex);
    if (text.size() > lock_name::longest) cut_names.add();
    text = text.substr(0, lock_name::longest);
    lock_record* old = find(lock);
    if (old && old->name.text() == text) return;
    if (!old && !free_way(lock)) return dropped_names.add();

    const std::uint64_t family = std::hash<std::string_view>{}(text);
    lock_record* record = revive(family, text);
    // What was counted so far goes with the lock, unless other locks had a part in it.
    if (!record && old && old->instances == 1) return christen(*old, text, family);
    if (!record && used_ == most_locks) return dropped_names.add();
    if (!record) christen(*(record = &records_[used_++]), text, family);
    if (old) retire(*old, lock);
    bind(*record, lock);
  }

  void forget(const lock_word& lock) noexcept {
    if (lock_record* record = find(lock)) {
      const list_guard guard(mutex);
      retire(*record, lock);
    }
  }

  kept_site keep(source_site where) noexcept {
    if (where.line() == 0) return {};
    const std::size_t home = platform::scatter(0, where.file_name(), file_bits);
    for (std::size_t probe = 0; probe < 32; ++probe) {
      file_entry& entry = files_[(home + probe) % std::size(files_)];
      if (!entry.key.load(relaxed)) fill(entry, where.file_name());
      if (entry.key.load(acquire) == where.file_name()) return {entry.text, where.line()};
    }
    return {no_room, where.line()};
  }

 private:
  static constexpr unsigned set_bits = 11, family_bits = 10, file_bits = 12;
  static constexpr const char* no_room = "(too many files)";
  using ways = atomic<lock_record*>[8];

  struct file_entry {
    atomic<const char*> key{nullptr};
    const char* text = nullptr;
  };

  [[nodiscard]] bool is_full() const noexcept {
    return unnamed_.get() == most_unnamed || exhausted_.load(relaxed);
  }
  ways& set_of(const lock_word& lock) noexcept {
    return sets_[platform::scatter(0, &lock, set_bits)];
  }
  atomic<lock_record*>& retired_of(std::uint64_t family) noexcept {
    return retired_[platform::scatter(static_cast<std::uintptr_t>(family), nullptr, family_bits)];
  }

  atomic<lock_record*>* free_way(const lock_word& lock) noexcept {
    for (atomic<lock_record*>& way : set_of(lock)) {
      if (!way.load(relaxed)) return &way;
    }
    return nullptr;
  }

  static void christen(lock_record& record, std::string_view text, std::uint64_t family) noexcept {
    record.name.size = text.copy(record.name.bytes, lock_name::longest);
    record.family = family;
  }

  lock_record& bind(lock_record& record, const lock_word& lock) noexcept {
    exhausted_.store(used_ == most_locks, relaxed);
    ++record.instances;
    record.last_address = address_of(&lock);
    record.mode.set(lock.word.load(relaxed) & word::mode);
    record.mode_since.set(static_cast<std::uint64_t>(platform::now()));
    record.address.store(address_of(&lock), relaxed);
    free_way(lock)->store(&record, release);
    return record;
  }

  void retire(lock_record& record, const lock_word& lock) noexcept {
    record.time_in[record.mode.get()].add(static_cast<std::uint64_t>(platform::now()) -
                                          record.mode_since.get());
    record.address.store(0, relaxed);
    for (atomic<lock_record*>& way : set_of(lock)) {
      if (way.load(relaxed) == &record) way.store(nullptr, relaxed);
    }
    record.next_retired = retired_of(record.family).load(relaxed);
    retired_of(record.family).store(&record, relaxed);
  }

  lock_record* revive(std::uint64_t family, std::string_view text) noexcept {
    lock_record* before = nullptr;
    for (lock_record* each = retired_of(family).load(relaxed); each; each = each->next_retired) {
      if (each->family == family && each->name.text() == text) {
        if (before) before->next_retired = each->next_retired;
        if (!before) retired_of(family).store(each->next_retired, relaxed);
        return each;
      }
      before = each;
    }
    return nullptr;
  }

  void fill(file_entry& entry, const char* file) noexcept {
    const list_guard guard(mutex);
    if (entry.key.load(relaxed)) return;
    const std::size_t size = std::strlen(file) + 1;
    entry.text = no_room;
    if (size <= sizeof(text_) - text_used_) {
      entry.text = static_cast<const char*>(std::memcpy(text_ + text_used_, file, size));
      text_used_ += size;
    }
    entry.key.store(file, release);  // pairs with keep()
  }

  std::size_t used_ = 0;
  std::size_t text_used_ = 0;
  tally unnamed_;
  atomic<bool> exhausted_{false};
  lock_record others_;
  lock_record records_[most_locks];
  ways sets_[std::size_t{1} << set_bits] = {};
  atomic<lock_record*> retired_[std::size_t{1} << family_bits] = {};
  file_entry files_[std::size_t{1} << file_bits];
  char text_[256 * 1024] = {};
};

inline registry& locks() noexcept { return platform::process_state<registry>(); }

}  // namespace txsync::detail::profile
