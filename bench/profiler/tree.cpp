// `--run` on the rbtree alone. It is built with and without the profiler, for profiler/measure.
#include <txsync/cx_lock.hpp>

#include "reports/reports.hpp"
#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

template <class Lock>
using on_tree = registration<sections<Lock>, workload_list<set_workload<red_black_tree>>>;

const on_tree<txsync::cx_lock> tree_on_cx("cx_lock", side::ours);
const on_tree<txsync::htm_lock> tree_on_htm("htm_lock", side::ours);
const on_tree<txsync::tml_lock> tree_on_tml("tml_lock", side::ours);

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  return bench::run_program(argc, argv,
                            {{"--run", "--workload --threads --ms", bench::report_alone}});
}
