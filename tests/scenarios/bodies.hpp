// Sections whose loops and barriers are compiled once for each lock, and not for each body.
#pragma once

#include "scenarios/ways.hpp"

namespace txsync_test::scenarios {

using site = txsync::source_site;

/// Refers to any body for `Lock`, which must outlive it.
template <class Lock>
class body_ref {
  using handle = typename Lock::transaction;

 public:
  template <class Body>
  // NOLINTNEXTLINE(google-explicit-constructor): it stands in for the body
  body_ref(const Body& body)
      : body_(&body),
        call_([](const void* erased, handle& tx) { (*static_cast<const Body*>(erased))(tx); }) {}

  void operator()(handle& tx) const { call_(body_, tx); }

 private:
  const void* body_;
  void (*call_)(const void*, handle&);
};

template <class Lock>
[[gnu::noinline]] void section(Lock& lock, std::type_identity_t<body_ref<Lock>> body,
                               site where = site::current()) {
  lock.atomically(body, where);
}

template <txsync::transaction Handle>
[[gnu::noinline]] int get(Handle& tx, const cell& place, site where = site::current()) {
  return tx.load(place.value, where);
}

template <txsync::transaction Handle>
[[gnu::noinline]] void put(Handle& tx, cell& place, int value, site where = site::current()) {
  tx.store(place.value, value, where);
}

/// Adds to `place`, and returns what it held.
template <txsync::transaction Handle>
int add(Handle& tx, cell& place, int amount = 1, site where = site::current()) {
  const int before = get(tx, place, where);
  put(tx, place, before + amount, where);
  return before;
}

/// Thrown to roll a section back.
struct refusal {};

/// Runs `body`, and then rolls it back.
template <class Lock>
void refused_section(Lock& lock, std::type_identity_t<body_ref<Lock>> body,
                     site where = site::current()) {
  const auto refuse = [&](auto& tx) {
    body(tx);
    throw refusal{};
  };
  try {
    section(lock, refuse, where);
  } catch (const refusal&) {
    return;
  }
  sim::expect(false, "an exception leaves its section");
}

}  // namespace txsync_test::scenarios
