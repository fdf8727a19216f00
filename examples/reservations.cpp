// A C-style transactional program over tm_macros.hpp: clerks book and cancel seats on flights, each
// of which keeps a linked list of its bookings.
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "tm_macros.hpp"

namespace {

constexpr int flight_count = 8;
constexpr int seats_each = 5;
constexpr int clerk_count = 4;
constexpr int requests_each = 5'000;

struct booking {
  int customer;
  booking* next;
};

struct flight {
  int seats_taken;
  booking* bookings;
};

flight flights[flight_count];

// The link that points to the customer's booking, or the null one at the end of the list.
booking** find_link(flight* chosen, int customer) {
  booking** link = &chosen->bookings;
  while (booking* each = TM_SHARED_READ(*link)) {
    if (TM_SHARED_READ(each->customer) == customer) break;
    link = &each->next;
  }
  return link;
}

// Books the customer, or cancels the booking that they have. Returns the change in seats taken.
int toggle(flight* chosen, int customer) {
  booking** link = find_link(chosen, customer);
  if (booking* found = TM_SHARED_READ(*link)) {
    TM_SHARED_WRITE(*link, TM_SHARED_READ(found->next));
    TM_FREE(found);
    return -1;
  }
  auto* made = static_cast<booking*>(TM_MALLOC(sizeof(booking)));
  if (made == nullptr) std::abort();
  *made = {customer, nullptr};  // plain, since nobody else can reach it yet
  TM_SHARED_WRITE(*link, made);
  return 1;
}

// A restart jumps back to TM_BEGIN, so what changes in between and is read afterwards is volatile.
[[gnu::noinline]] int serve(flight* chosen, int customer) {
  volatile bool full = false;
  volatile int change = 0;
  TM_BEGIN();
  change = 0;
  if (!full) {
    change = toggle(chosen, customer);
    TM_SHARED_WRITE(chosen->seats_taken, TM_SHARED_READ(chosen->seats_taken) + change);
    if (TM_SHARED_READ(chosen->seats_taken) > seats_each) {
      full = true;
      TM_RESTART();  // takes the booking back, and frees it
    }
  }
  TM_END();
  return change;
}

void clerk(unsigned seed, int* booked) {
  for (int request = 0; request < requests_each; ++request) {
    seed = seed * 1'103'515'245 + 12'345;
    *booked += serve(&flights[(seed >> 16) % flight_count], static_cast<int>(seed >> 24) % 12);
  }
}

}  // namespace

int main() {
  std::thread clerks[clerk_count];
  int booked[clerk_count] = {};
  for (unsigned each = 0; each < clerk_count; ++each) {
    clerks[each] = std::thread(clerk, each, &booked[each]);
  }
  for (std::thread& each : clerks) each.join();

  int expected = 0;
  for (const int each : booked) expected += each;
  int found = 0;
  bool consistent = true;
  for (flight& each : flights) {
    int listed = 0;
    for (; booking* first = each.bookings; ++listed) {
      each.bookings = first->next;
      std::free(first);
    }
    consistent = consistent && listed == each.seats_taken && listed <= seats_each;
    found += listed;
  }
  std::printf("%d seats booked, and the clerks counted %d\n", found, expected);
  return consistent && found == expected ? EXIT_SUCCESS : EXIT_FAILURE;
}
