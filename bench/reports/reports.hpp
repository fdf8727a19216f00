// The reports on registered subjects. `bench/run --help` says what each shows.
#pragma once

#include "harness/options.hpp"

namespace bench {

void report_headline(const request& asked);
void report_floors(const request& asked);
void report_swap(const request& asked);
void report_latency(const request& asked);
void report_priorities(const request& asked);
void report_modes(const request& asked);
void report_comparison(const request& asked);
void report_alone(const request& asked);
void report_names(const request& asked);

inline report headline() {
  return {"", "--filter --save --threads --writes --keys --sleepers --gap --ms --pairs",
          report_headline};
}

}  // namespace bench
