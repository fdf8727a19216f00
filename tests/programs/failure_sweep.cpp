// Fails each allocation and each operation of an element in turn, in every call of the containers
// and of the handle. A call must happen wholly or not at all, and leave nothing behind.
//
//   failure_sweep [--long] [NAME]
//
// The short form samples the settings, and --long takes them all. NAME picks the rows that begin
// with it. To add a container, write its subject and its rows, and name them in whole_table().
#include <unistd.h>

#include <txsync/txsync.hpp>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <string_view>
#include <vector>

#include "programs/sweep/array_rows.hpp"
#include "programs/sweep/driver.hpp"
#include "programs/sweep/handle_rows.hpp"
#include "programs/sweep/map_rows.hpp"
#include "programs/sweep/queue_rows.hpp"
#include "programs/sweep/results.hpp"
#include "programs/sweep/set_rows.hpp"
#include "support/late_writer.hpp"
#include "support/replaced_new.hpp"

namespace txsync_test::sweep {
namespace {

constexpr std::array modes{txsync::lock_mode::htm, txsync::lock_mode::tml,
                           txsync::lock_mode::mutex};
constexpr std::array mode_names{"htm", "tml", "mutex"};
constexpr std::array fault_names{"allocation", "shortage", "element", "restart"};

std::vector<row> whole_table() {
  std::vector<row> table;
  add_queue_rows<nimble>(table, "queue<nimble>");
  add_queue_rows<clumsy>(table, "queue<clumsy>");
  add_map_rows<txsync::hash_map<nimble, nimble, weak_hash>>(table, "hash_map<nimble>");
  add_map_rows<txsync::hash_map<nimble, clumsy, weak_hash>>(table, "hash_map<clumsy>");
  add_map_rows<txsync::map<nimble, nimble>>(table, "map<nimble>");
  add_map_rows<txsync::map<nimble, clumsy>>(table, "map<clumsy>");
  add_set_rows<txsync::hash_set<nimble, weak_hash>>(table, "hash_set");
  add_set_rows<txsync::set<nimble>>(table, "set");
  add_array_rows(table);
  add_counter_rows(table);
  add_handle_rows(table);
  return table;
}

class sweeper {
 public:
  explicit sweeper(bool is_long) : is_long_(is_long) {}

  // Both stop at their first complaint.
  void sweep(const row& line) {
    random_.seed(1);  // so that a row does the same when it runs alone
    for (long room = setting::cold; room <= (is_long_ ? 20 : 10); ++room) {
      for (std::size_t kind = 0; kind < section_names.size(); ++kind) {
        for (std::size_t mode = 0; mode < modes.size(); ++mode) {
          if (is_chosen(kind) && !sweep(line, room, kind, mode)) return;
        }
      }
    }
  }

  void sweep_results(section kind) {
    for (const txsync::lock_mode mode : modes) {
      long chances = 0;
      do {
        ++trials_;
        if (const char* complaint = try_result(kind, mode, chances++)) {
          ++complaints_;
          std::printf("result: %s (%s section, operation %ld)\n", complaint,
                      section_names[static_cast<std::size_t>(kind)], chances);
          return static_cast<void>(fuse::went_off());
        }
      } while (fuse::went_off());
      expect(chances > 1, "a fault reaches the result");
    }
  }

  [[nodiscard]] bool report() const {
    std::printf("%ld trials, %ld complaints\n", trials_, complaints_);
    return trials_ != 0 && complaints_ == 0;
  }

 private:
  long below(long limit) { return static_cast<long>(random_() % static_cast<unsigned>(limit)); }

  // Half of a call shows best in a section that goes on, so the short form prefers that kind.
  bool is_chosen(std::size_t kind) {
    return is_long_ || below(static_cast<section>(kind) == section::caught ? 2 : 8) == 0;
  }

  bool sweep(const row& line, long room, std::size_t kind, std::size_t mode) {
    // A bucket has six slots, so the next key makes a table of six or twelve allocate.
    const long size = below(3) == 0 ? 6 : below(is_long_ ? 16 : 8);
    const setting given{static_cast<section>(kind), modes[mode], room, size,
                        1 + below(2 * size + 1)};
    for (std::size_t which = 0; which < fault_names.size(); ++which) {
      const auto planted = static_cast<fault>(which);
      if (!is_long_ && planted == fault::shortage) continue;
      if (!is_long_ && planted == fault::restart && given.kind != section::no_unwind) continue;
      long chances = 0;
      do {
        ++trials_;
        if (const char* complaint = trial(line, given, planted, chances++).run()) {
          ++complaints_;
          std::printf("%s: %s (%s fault %ld, %s section, %s, room %ld, size %ld, key %ld)\n",
                      line.name.c_str(), complaint, fault_names[which], chances,
                      section_names[kind], mode_names[mode], room, size, given.key);
          static_cast<void>(fuse::went_off());
          return false;
        }
      } while (fuse::went_off());
    }
    return true;
  }

  bool is_long_;
  std::minstd_rand random_;
  long trials_ = 0;
  long complaints_ = 0;
};

bool run(bool is_long, std::string_view prefix) {
  // With a high number, the thread's adds on htm have to extend each counter, and can fail there.
  const early_writers others;
  // The thread's first reader slot is never freed, and must not count as a leak.
  lock_type first_use;
  pin(first_use, txsync::lock_mode::htm);

  sweeper all(is_long);
  for (const row& line : whole_table()) {
    alarm(is_long ? 600 : 120);
    if (line.name.starts_with(prefix)) all.sweep(line);
  }
  if (std::string_view("result").starts_with(prefix)) {
    for (const section kind : {section::plain, section::no_unwind, section::exclusive,
                               section::nested, section::branch}) {
      all.sweep_results(kind);
    }
  }
  return all.report();
}

}  // namespace
}  // namespace txsync_test::sweep

int main(int count, char** words) {
  static_cast<void>(std::setvbuf(stdout, nullptr, _IOLBF, 0));
  const bool is_long = count > 1 && std::string_view(words[1]) == "--long";
  const int name = is_long ? 2 : 1;
  return txsync_test::sweep::run(is_long, count > name ? words[name] : "") ? EXIT_SUCCESS
                                                                           : EXIT_FAILURE;
}
