// Compiled once for each USES_ macro, to use that feature and no other: see enrolment.cmake.
#include <txsync/txsync.hpp>

#include <mutex>
#include <shared_mutex>

#if defined(USES_holds)
void use(txsync::cx_lock& lock) { const std::lock_guard held(lock); }

#elif defined(USES_shared_holds)
void use(txsync::htm_lock& lock) { const std::shared_lock held(lock); }

#elif defined(USES_mutex_sections)
void use(txsync::mutex_lock& lock, long& value) {
  lock.atomically([&](auto& tx) { tx.store(value, 1); });
}

#elif defined(USES_tml_sections)
void use(txsync::tml_lock& lock, long& value) {
  lock.atomically([&](auto& tx) { tx.store(value, 1); });
}

#elif defined(USES_htm_sections)
void use(txsync::htm_lock& lock, long& value) {
  lock.atomically([&](auto& tx) { tx.store(value, 1); });
}

#elif defined(USES_adaptive_sections)
void use(txsync::cx_lock& lock, long*& value) {
  lock.atomically([&](auto& tx) {
    if (tx.load(value) != nullptr) tx.retry();
    tx.store(value, txsync::make<long>(tx, 1));
  });
}

#elif defined(USES_exclusive_sections)
void use(txsync::cx_lock& lock, long& value) {
  lock.exclusively([&](auto& tx) { tx.store(value, 1); });
}

#elif defined(USES_only_a_handle)
void use(txsync::cx_lock::transaction& tx, long& value) { tx.store(value, tx.load(value) + 1); }

#elif defined(USES_in_section)
bool use() { return txsync::in_section(); }

#elif defined(USES_priority_scope)
void use() { const txsync::priority_scope urgent(1); }

#elif defined(USES_conflict_profile)
double use() { return txsync::current_conflict_profile().restarts; }

#elif defined(USES_notifying)
void use(txsync::condition_variable& changed) { changed.notify_all(); }

#elif defined(USES_waiting)
void use(txsync::condition_variable& changed, std::unique_lock<txsync::mutex_lock>& held) {
  changed.wait(held);
}

#elif defined(USES_containers)
void use(txsync::tml_lock::transaction& tx, txsync::queue<int>& queue, txsync::map<int, int>& map,
         txsync::hash_map<int, int>& hashed) {
  map.insert(tx, queue.pop(tx), 1);
  hashed.insert(tx, 1, 1);
}

#elif defined(USES_xcalls)
void use(txsync::mutex_lock::transaction& tx, char& byte) {
  txsync::xcall::read(tx, 0, &byte, 1);
  txsync::xcall::write(tx, 1, &byte, 1);
}

#elif defined(USES_sentinels)
void use(txsync::mutex_lock::transaction& tx) { txsync::xcall::sentinel(tx, 1); }

#elif defined(USES_metatm)
#include <txsync/metatm.hpp>
void use(long& value) {
  txsync::metatm::xbegin();
  txsync::metatm::xstore(value, 1);
  txsync::metatm::xend();
}

#elif defined(USES_metatm_accesses)
#include <txsync/metatm.hpp>
void use(long& value) { txsync::metatm::nt_store(value, 1); }

#elif defined(USES_trapped_io)
#include <txsync/trap_io.cpp>  // NOLINT(bugprone-suspicious-include)

#elif defined(USES_fibers)
#include <txsync/fiber.hpp>
void use() { boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(); }

#elif defined(USES_a_state_unenrolled)
void* use() { return &txsync::detail::this_user(); }
#endif
