// Names the STMs that are not packaged, so that their rows are skipped with a reason. A file that
// registers one of them makes it available, whether it is initialized before this one or after.
#include "harness/registry.hpp"
#include "ratios/targets.hpp"

namespace bench {
namespace {

struct outside_stm_names {
  outside_stm_names() noexcept {
    for (const char* name : outside_stms) {
      add_subject(
          {.name = name, .why_missing = "no file in TXSYNC_BENCH_EXTRA_SOURCES registers it"});
    }
  }
};

const outside_stm_names named_stms;

}  // namespace
}  // namespace bench
