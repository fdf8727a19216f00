// txsync_ratios: every report on subjects that take turns in one process.
#include "reports/reports.hpp"

int main(int argc, char** argv) {
  const std::string work = "--workload --threads --writes --keys --sleepers --gap --ms";
  const std::string rows = "--filter --save --ms --pairs";
  return bench::run_program(argc, argv,
                            {bench::headline(),
                             {"--floors", rows, bench::report_floors},
                             {"--swap", rows, bench::report_swap},
                             {"--latency", rows, bench::report_latency},
                             {"--priorities", "--threads --ms --pairs", bench::report_priorities},
                             {"--modes", work, bench::report_modes},
                             {"--compare", work + " --pairs", bench::report_comparison},
                             {"--run", work + " --seconds", bench::report_alone},
                             {"--list", "", bench::report_names}});
}
