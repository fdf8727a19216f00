// MetaTM's instruction set and TxLinux's unscoped cxspinlock calls, on the engine that runs every
// other section. After Rossbach et al., "TxLinux", SOSP 2007, and Hofmann et al., "Solving
// Difficult HTM Problems Without Difficult Hardware", TRANSACT 2007.
//
// A restart is a longjmp to the outermost xbegin() or cx_optimistic(). So the function that calls
// one must not return, and no exception may leave it, before the matching end; nothing with a
// destructor may be live in between; and a local that is changed in between and read after a
// restart must be volatile. Only the calls here are intercepted, not plain accesses.
#pragma once

#include <cstdlib>

#include <txsync/metatm/accesses.hpp>

namespace txsync::metatm {

/// What xbegin() and the non-transactional accesses use.
[[nodiscard]] inline htm_lock& implicit_lock() noexcept { return detail::implicit_lock(); }

/// The two macros' own: they cannot be functions, because a call cannot return twice. Neither
/// makes a temporary object, whose life would be over by the time that a restart came back to it.
enum class landing : int { first };
inline const status& landed(landing how) {
  if (how != landing::first) detail::restart_unscoped();
  return detail::unscoped_status();
}

// NOLINTBEGIN(readability-identifier-naming): the papers' names
/// Begins a section of `lock`, or nests flatly in the open one, and gives the txsync::status, by a
/// reference that is good until the transaction ends.
#define cx_optimistic(lock)                      \
  landed(static_cast<::txsync::metatm::landing>( \
      TXSYNC_DETAIL_SETJMP(::txsync::detail::begin_optimistic(lock))))

/// cx_optimistic() on the implicit lock.
#define xbegin() cx_optimistic(::txsync::metatm::implicit_lock())
// NOLINTEND(readability-identifier-naming)

/// Begins an exclusive section of `lock`, and makes the open ones exclusive, which restarts them
/// once at most.
template <class Backend>
void cx_exclusive(basic_cx_lock<Backend>& lock, source_site where = source_site::current()) {
  detail::begin_unscoped<detail::begin_exclusive>(
      detail::word_of(lock), detail::rules_of<detail::engine_of<Backend>, true>, 0, where);
}

/// Ends a cx_optimistic() or cx_exclusive(); the outermost commits. May restart.
template <class Backend>
void cx_end(basic_cx_lock<Backend>& lock, source_site where = source_site::current()) {
  constexpr const char* unpaired =
      "txsync: cx_end() without a matching cx_optimistic() or cx_exclusive() of this lock, in this "
      "thread and body";
  detail::context& self = detail::this_context();
  const detail::lock_word& word = detail::word_of(lock);
  if (!self.is_in(word) && !detail::owned_by(word, self.tag) && !detail::shared_slot(word)) {
    detail::misuse(unpaired);
  }
  detail::end_unscoped(unpaired, where);
}

/// Ends an xbegin(); the outermost commits. May restart.
inline void xend(source_site where = source_site::current()) {
  detail::end_unscoped("txsync: xend() without a matching xbegin() in this thread and body", where);
}

/// Restarts the outermost transaction, whose xbegin() then gives `code`.
[[noreturn]] inline void xrestart(int code = 0, source_site where = source_site::current()) {
  if (!in_section()) detail::misuse("txsync: xrestart() outside a transaction");
  detail::restart_on_request(*detail::this_context().outermost, code, where);
}

/// 0 outside a transaction; otherwise a number that it keeps across restarts, and no other has.
[[nodiscard]] inline std::uint64_t xgettxid() noexcept {
  return in_section() ? detail::identity_of(*detail::this_context().outermost) : 0;
}

/// The first phase of a commit. After it, nothing that the transaction has already accessed can
/// make it restart. May itself restart it.
inline void xvalidate(source_site where = source_site::current()) {
  if (!in_section()) detail::misuse("txsync: xvalidate() outside a transaction");
  detail::context& self = detail::this_context();
  detail::resume_restart(self);
  if (self.speculating) {
    detail::heed_abort_request(self, where);
    detail::hold_writers_off(self, where);
  }
  self.needs_slow_commit();
  self.attempt.defers_abort_requests = true;
}

/// Suspends the transaction, if there is one. New ones are independent of it, and may use its lock
/// unless it is exclusive. If one conflicts with it, it is rolled back, and restarts at xpop().
inline void xpush() { detail::push_context(); }
inline void xpop(source_site where = source_site::current()) { detail::pop_context(where); }

/// What a transaction can learn about itself. Set sizes count stripes, and are 0 for an attempt
/// that has the lock to itself.
struct information {
  txsync::status status;
  const void* conflict_address = nullptr;  ///< of the last restart, if a stripe caused it
  std::size_t read_set = 0;                ///< loaded and not stored, so far in this attempt
  std::size_t write_set = 0;
  std::size_t last_read_set = 0;  ///< when the last attempt ended
  std::size_t last_write_set = 0;
  std::chrono::nanoseconds backoff{};  ///< spent between attempts that lost a conflict
};

/// About the thread's transaction, or under xpush() the latest suspended one.
[[nodiscard]] inline information xinfo() {
  const detail::context* self = &detail::this_context();
  while (self && !self->top) self = self->suspender;
  if (!self) detail::misuse("txsync: xinfo() with no transaction open or suspended");
  const detail::history& past = self->outermost->past();
  const detail::set_sizes sizes = self->sizes();
  return {past.last,
          past.contested,
          sizes.read,
          sizes.written,
          past.last_sizes.read,
          past.last_sizes.written,
          std::chrono::nanoseconds(past.backoff)};
}

/// A load outside any transaction, which never sees uncommitted data. It beats every transaction of
/// the implicit lock, and waits for one that has that lock to itself.
template <class T>
requires std::is_trivially_copyable_v<T>
[[nodiscard, gnu::noinline]] T nt_load(const T& place, source_site where = source_site::current()) {
  return detail::outside_transaction(where,
                                     [&](detail::any_handle& tx) { return tx.load(place, where); });
}

/// A store outside any transaction, likewise.
template <class T>
requires std::is_trivially_copyable_v<T>
[[gnu::noinline]] void nt_store(T& place, const std::type_identity_t<T>& value,
                                source_site where = source_site::current()) {
  detail::outside_transaction(where,
                              [&](detail::any_handle& tx) { tx.store(place, value, where); });
}

/// The transaction's load and store; outside one, nt_load and nt_store.
template <class T>
requires std::is_trivially_copyable_v<T>
[[nodiscard, gnu::always_inline]] inline T xload(const T& place,
                                                 source_site where = source_site::current()) {
  if (!detail::context_in_section()) [[unlikely]] {
    return nt_load(place, where);
  }
  return detail::innermost_handle().load(place, where);
}

template <class T>
requires std::is_trivially_copyable_v<T>
[[gnu::always_inline]] inline void xstore(T& place, const std::type_identity_t<T>& value,
                                          source_site where = source_site::current()) {
  if (!detail::context_in_section()) [[unlikely]] {
    return nt_store(place, T(value), where);
  }
  detail::innermost_handle().store(place, value, where);
}

// The next four are those of McDonald et al., "Architectural Semantics for Practical Transactional
// Memory", ISCA 2006. None waits or restarts. Nothing protects an immediate access, so its place
// must be the thread's own, or for a load, one that nobody stores to.

/// A load that does not join the read set.
template <class T>
requires std::is_trivially_copyable_v<T>
[[nodiscard]] T imld(const T& place) noexcept { return detail::copy_of(place); }

/// A store that does not join the write set, and that a rollback undoes.
template <class T>
requires std::is_trivially_copyable_v<T>
void imst(T& place, const std::type_identity_t<T>& value) {
  detail::context* self = detail::context_in_section();
  self ? detail::overwrite(*self, place, value)
       : detail::write_bytes(__builtin_addressof(place), value);
}

/// The same, but nothing undoes it.
template <class T>
requires std::is_trivially_copyable_v<T>
void imstid(T& place, const std::type_identity_t<T>& value) noexcept {
  detail::write_bytes(__builtin_addressof(place), value);
}

/// Takes `place` out of the read set, with whatever else was loaded from its stripes: see
/// unsafe_release(). Does nothing outside a transaction.
template <class T>
void release(const T& place) noexcept {
  if (in_section()) detail::innermost_handle().unsafe_release(place);
}

// The next four are, outside a transaction, small ones that the contention policy judges.

/// Whether `place` holds `value`. Only if so does it join the read set.
template <std::equality_comparable T>
[[nodiscard]] bool xtest(const T& place, const std::type_identity_t<T>& value,
                         source_site where = source_site::current()) {
  return detail::in_transaction(
      where, [&](detail::any_handle& tx) { return detail::test_place(tx, place, value, where); });
}

/// Stores `desired` if `place` holds `expected`, and says whether it did.
template <std::equality_comparable T>
requires std::is_trivially_copyable_v<T>
bool xcas(T& place, const std::type_identity_t<T>& expected, const std::type_identity_t<T>& desired,
          source_site where = source_site::current()) {
  return detail::in_transaction(where, [&](detail::any_handle& tx) {
    const bool matches = tx.load(place, where) == expected;
    if (matches) tx.store(place, desired, where);
    return matches;
  });
}

/// Sleeps until `place` holds `value`. A transaction keeps its work meanwhile if that holds nobody
/// up, and otherwise retries. Throws usage_error where retry() does.
template <std::equality_comparable T>
void xwait(const T& place, const std::type_identity_t<T>& value,
           source_site where = source_site::current()) {
  detail::in_transaction(
      where, [&](detail::any_handle& tx) { detail::wait_for_value(tx, place, value, where); });
}

/// xwait, and then a store, as one step.
template <std::equality_comparable T>
requires std::is_trivially_copyable_v<T>
void xwait_cas(T& place, const std::type_identity_t<T>& expected,
               const std::type_identity_t<T>& desired, source_site where = source_site::current()) {
  detail::in_transaction(where, [&](detail::any_handle& tx) {
    detail::wait_for_value(tx, place, expected, where);
    tx.store(place, desired, where);
  });
}

/// `new` that a rollback undoes, and `delete` that waits for commit. Plain outside a transaction.
template <class T, class... Arguments>
[[nodiscard]] T* xnew(Arguments&&... arguments) {
  if (!in_section()) return detail::new_object<T>(std::forward<Arguments>(arguments)...);
  return detail::make_undoably<T>(detail::this_context(), std::forward<Arguments>(arguments)...);
}

template <class T>
void xdelete(T* object) {
  if (in_section()) return detail::delete_at_commit(detail::this_context(), object);
  delete object;
}

/// The same for malloc and free.
[[nodiscard]] inline void* xmalloc(std::size_t size) {
  if (!in_section()) return std::malloc(size);
  auto& undo = detail::make_action<detail::freeing<false>>(detail::this_context());
  detail::this_context().actions.add(undo);
  undo.memory = std::malloc(size);
  if (undo.memory) detail::platform::note_new(undo.memory, size);
  return undo.memory;
}

inline void xfree(void* memory) {
  if (!in_section()) return std::free(memory);
  auto& later = detail::make_action<detail::freeing<true>>(detail::this_context());
  later.memory = memory;
  detail::this_context().actions.add(later);
}

}  // namespace txsync::metatm
