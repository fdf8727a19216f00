// The papers' experiments on simulated CPUs. See `bench/run --help`.
#include <txsync/sim.hpp>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <iostream>
#include <map>

#include "harness/options.hpp"
#include "harness/saved_run.hpp"
#include "harness/table.hpp"
#include "simulated/floors.hpp"
#include "simulated/lineup.hpp"
#include "simulated/throughput.hpp"
#include "simulated/workloads.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;

constexpr std::array cpu_counts{1, 2, 4, 8, 16, 32};
const std::string rate_label = "sections per simulated µs";
constexpr const char* papers_order = "tml_lock:store_first";

/// One workload under one subject.
struct pairing {
  std::string workload;
  std::string subject;
  double (*run)(const sim::model&, schedule, unsigned);

  [[nodiscard]] double rate(const sim::model& model, unsigned write_percent = 10) const {
    // A contended cx_lock spends its first milliseconds trying its modes, and a later trial could
    // fill a short window.
    const bool adapts = subject == "cx_lock" && model.cpus > 1;
    return run(model, adapts ? schedule{3000us, 3000us} : schedule{200us, 500us}, write_percent);
  }
};

/// Those that txsync_simulated_real runs too.
std::vector<pairing> compared_pairings() {
  std::vector<pairing> all;
  for_each_workload([&]<class Workload>(std::type_identity<Workload>) {
    for_each_subject<simulated_machine>(
        [&]<class Subject>(const char* name, std::type_identity<Subject>) {
          all.push_back({Workload::name, name, simulated_rate<Workload, Subject>});
        });
  });
  return all;
}

std::vector<pairing> all_pairings() {
  using store_first =
      sections<txsync::basic_cx_lock<txsync::backend::tml<txsync::order::store_first>>>;
  std::vector<pairing> all = compared_pairings();
  all.push_back({"list", papers_order, simulated_rate<set_workload<sorted_list>, store_first>});
  all.push_back(
      {"rbtree", papers_order, simulated_rate<set_workload<red_black_tree>, store_first>});
  return all;
}

pairing find_pairing(const std::string& workload, const std::string& subject) {
  for (const pairing& each : all_pairings()) {
    if (each.workload == workload && each.subject == subject) return each;
  }
  throw std::invalid_argument("there is no workload '" + workload + "' with subject '" + subject +
                              "'");
}

/// A table with a column for each number of CPUs. Its figures are saved for the plot `name`.
class sweep {
 public:
  sweep(saved_run& saved, const char* name, const std::string& title)
      : saved_(saved), name_(name), title_(title) {}

  void add(const std::string& series, const std::function<double(int)>& value_at) {
    rows_.add_row(series);
    for (const int cpus : cpu_counts) {
      const double value = value_at(cpus);
      rows_.extend_row(value);
      saved_.add("simulated", name_, series, cpus, value);
    }
  }

  void print() const {
    std::cout << title_ << " (simulated):\n";
    rows_.print();
  }

 private:
  saved_run& saved_;
  const char* name_;
  std::string title_;
  table rows_{{"", "1 CPU", "2", "4", "8", "16", "32"}};
};

void run_backends(saved_run& saved) {
  const auto run = [&](const char* name, const std::string& title, const char* workload,
                       unsigned writes) {
    sweep rates(saved, name, title + ", in " + rate_label);
    for (const pairing& each : all_pairings()) {
      if (each.workload != workload) continue;
      rates.add(each.subject, [&](int cpus) { return each.rate({.cpus = cpus}, writes); });
    }
    rates.print();
  };
  run("list", "list, 10% writes", "list", 10);
  run("list-reads", "list, 1% writes", "list", 1);
  run("rbtree", "rbtree, 10% writes", "rbtree", 10);
  run("counter", "counter", "counter", 10);
}

/// The model charges the same for unwinding and for a jump. Free restarts bound what a jump can
/// gain.
void run_restarts(saved_run& saved) {
  sweep rates(saved, "free-restarts", "Restarts that cost nothing, 10% writes, in " + rate_label);
  for (const std::string workload : {"list", "rbtree"}) {
    for (const char* subject : {"tml_lock", papers_order}) {
      const pairing tml = find_pairing(workload, subject);
      rates.add(workload + ' ' + subject,
                [&](int cpus) { return tml.rate({.cpus = cpus, .cost = {.restart = 0}}); });
    }
  }
  rates.print();
}

void run_alerts(saved_run& saved) {
  sweep gains(saved, "alerts", "tml_lock with alert-on-update, in speed over tml_lock that polls");
  for (const char* workload : {"list", "rbtree", "counter"}) {
    const pairing tml = find_pairing(workload, "tml_lock");
    gains.add(workload, [&](int cpus) {
      return tml.rate({.cpus = cpus, .alert_on_update = true}) / tml.rate({.cpus = cpus});
    });
  }
  gains.print();
}

struct contention_result {
  double rate;
  mixed_sizes::tally all, urgent;
};

template <class Policy>
contention_result contend(const sim::model& model) {
  alignas(separation) txsync::basic_cx_lock<txsync::backend::htm<Policy>> lock;
  mixed_sizes workload;
  std::vector<random_source> randoms;
  while (std::ssize(randoms) < model.cpus) randoms.emplace_back(randoms.size() + 1);
  const double rate = steps_per_microsecond(
      model, {200us, 3000us}, [&](unsigned cpu) { workload.step(lock, cpu, randoms[cpu]); });
  workload.check();
  return {rate, workload.all, workload.urgent};
}

struct contention_policy {
  const char* name;
  contention_result (*run)(const sim::model&);
};

constexpr std::array contention_policies{
    contention_policy{"size_matters", contend<txsync::contention::size_matters>},
    contention_policy{"timestamp", contend<txsync::contention::timestamp>},
    contention_policy{"karma", contend<txsync::contention::karma>},
    contention_policy{"os_prio", contend<txsync::contention::os_prio>}};

void run_contention(saved_run& saved) {
  sweep rates(saved, "contention", "Contention policies, in " + rate_label);
  sweep restarts(saved, "restarts", "Contention policies, in restarts per section");
  sweep urgent(saved, "urgent", "Contention policies, in restarts per urgent section");
  for (const contention_policy& policy : contention_policies) {
    std::map<int, contention_result> on;
    for (const int cpus : cpu_counts) on[cpus] = policy.run({.cpus = cpus});
    rates.add(policy.name, [&](int cpus) { return on[cpus].rate; });
    restarts.add(policy.name, [&](int cpus) { return on[cpus].all.restarts_each(); });
    urgent.add(policy.name, [&](int cpus) { return on[cpus].urgent.restarts_each(); });
  }
  for (const sweep* each : {&rates, &restarts, &urgent}) each->print();
}

void run_nesting(saved_run& saved) {
  sweep gains(saved, "nesting", "Nesting on htm_lock, in speed over flat on one CPU");
  for (const bool late : {true, false}) {
    const auto rate = [&](int cpus, nesting kind) {
      return order_rate({.cpus = cpus}, {200us, 2000us}, kind, late ? 19'000 : 10'000);
    };
    const double alone = rate(1, nesting::flat);
    const auto add = [&](const std::string& name, nesting kind) {
      gains.add(name + (late ? ", number late" : ", number halfway"),
                [&](int cpus) { return rate(cpus, kind) / alone; });
    };
    add("flat", nesting::flat);
    add("closed", nesting::closed);
    add("open", nesting::open);
  }
  gains.print();
}

double tree_over_lone_mutex() {
  return find_pairing("rbtree", "cx_lock").rate({.cpus = 32}) /
         find_pairing("rbtree", "mutex").rate({.cpus = 1});
}

/// Returns whether they hold.
bool run_floors() {
  std::vector floors(simulated_floors.begin(), simulated_floors.end());
  floors.push_back({"cx_lock, rbtree, over the mutex", tree_over_lone_mutex, 0.75, 2});
  table rows({"32 simulated CPUs", "speed over one", "floor", "goal", "verdict"});
  scoreboard score;
  for (const simulated_floor& each : floors) {
    const double speed_up = each.speed_up();
    rows.add_row(each.name, speed_up, each.floor, each.goal,
                 score.judge(speed_up, {each.floor, each.goal}));
  }
  rows.print();
  score.print();
  return score.floors_hold();
}

/// Reads what txsync_simulated_real prints.
void compare(std::istream& real) {
  table rows({"work", "lock", "CPUs", "simulated speed", "real speed", "real CPU time"});
  std::string workload, subject;
  int cpus = 0;
  for (double speed = 0, cpu = 0; real >> workload >> subject >> cpus >> speed >> cpu;) {
    const double base = find_pairing(workload, "mutex").rate({.cpus = 1});
    rows.add_row(workload, subject, cpus,
                 find_pairing(workload, subject).rate({.cpus = cpus}) / base, speed, cpu);
  }
  if (!real.eof() || rows.size() == 0) {
    throw std::invalid_argument("standard input is not what txsync_simulated_real prints");
  }
  std::cout << "Simulated beside real, each over the mutex on one CPU:\n";
  rows.print();
}

double rate_of(const std::string& workload, const std::string& subject, const sim::model& model) {
  for (const contention_policy& policy : contention_policies) {
    if (workload == "contention" && subject == policy.name) return policy.run(model).rate;
  }
  return find_pairing(workload, subject).rate(model);
}

void print_transfers(const std::string& workload, const std::string& subject,
                     const std::string& cpus) {
  sim::model model;
  const char* const end = cpus.data() + cpus.size();
  const auto parsed = std::from_chars(cpus.data(), end, model.cpus);
  if (parsed.ec != std::errc{} || parsed.ptr != end || model.cpus < 1 || model.cpus > 64) {
    throw std::invalid_argument("CPUS is 1 to 64, not '" + cpus + "'");
  }
  struct waits {
    std::uint64_t count = 0;
    std::uint64_t cycles = 0;
  };
  std::map<std::string, waits> sites;
  model.on_transfer = [&](txsync::source_site where, std::uint64_t cycles) {
    const std::string file = std::filesystem::path(where.file_name()).filename().string();
    waits& here = sites[file + ':' + std::to_string(where.line())];
    ++here.count;
    here.cycles += cycles;
  };
  std::cout << rate_of(workload, subject, model) << ' ' << rate_label << '\n';
  std::multimap<std::uint64_t, std::string, std::greater<>> longest_first;
  for (const auto& [site, sums] : sites) longest_first.emplace(sums.cycles, site);
  table rows({"source line", "transfers", "cycles waited"});
  for (const auto& [cycles, site] : longest_first) {
    if (rows.size() < 10) rows.add_row(site, sites[site].count, cycles);
  }
  rows.print();
}

void report_simulated(const request& asked) {
  std::vector<std::string> words = asked.words;
  if (words.size() == 1 && words[0] == "compare") return compare(std::cin);
  if (words.size() == 4 && words[0] == "transfers")
    return print_transfers(words[1], words[2], words[3]);
  if (words.empty()) words = {"backends", "restarts", "alerts", "contention", "nesting", "floors"};
  const bool judges = std::erase(words, "floors") != 0;
  const std::map<std::string, void (*)(saved_run&)> sweeps{{"backends", run_backends},
                                                           {"restarts", run_restarts},
                                                           {"alerts", run_alerts},
                                                           {"contention", run_contention},
                                                           {"nesting", run_nesting}};
  for (const std::string& word : words) {
    if (!sweeps.contains(word))
      throw std::invalid_argument("unexpected argument '" + word + "'; see --help");
  }
  saved_run saved(asked.save);
  for (const std::string& word : words) sweeps.at(word)(saved);
  saved.write();
  check_that(!judges || run_floors(), "a floor was missed");
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  return bench::run_program(argc, argv, {{"--simulated", "--save WORDS", bench::report_simulated}});
}
