// The papers' experiments on simulated CPUs. See `txsync_simulated --help`.
#include <txsync/sim.hpp>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <iterator>
#include <map>
#include <sstream>

#include "plots/plot.hpp"
#include "simulated/floors.hpp"
#include "simulated/lineup.hpp"
#include "simulated/throughput.hpp"
#include "simulated/workloads.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view usage = R"(usage: bench/simulated/run [--plots FOLDER] [EXPERIMENT...]
       bench/simulated/run compare
       bench/simulated/run transfers WORKLOAD SUBJECT CPUS

Experiments, all by default: backends restarts alerts contention nesting floors
compare     predictions at 1 and 2 CPUs beside real runs, which want an idle machine
transfers   the source lines that wait longest for cache lines, e.g. transfers rbtree htm_lock 32
            or, with a policy as the subject, transfers contention size_matters 32

Exits with 1 after a failure or a missed floor, and with 2 after a wrong argument.
)";

constexpr std::array cpu_counts{1, 2, 4, 8, 16, 32};
constexpr const char* rate_label = "sections per simulated µs";
constexpr const char* papers_order = "tml_lock:store_first";

struct wrong_argument : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// One workload under one subject.
struct pairing {
  std::string workload;
  std::string subject;
  double (*run)(const sim::model&, schedule, unsigned);

  [[nodiscard]] double rate(const sim::model& model, unsigned write_percent = 10) const {
    // A contended cx_lock spends its first milliseconds trying its modes.
    const bool adapts = subject == "cx_lock" && model.cpus > 1;
    return run(model, {adapts ? 3000us : 200us, 500us}, write_percent);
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
  throw wrong_argument("there is no workload '" + workload + "' with subject '" + subject + "'");
}

chart chart_over_cpus(const std::string& title, const char* y_label, bool logarithmic = false) {
  chart figure{title + " (simulated)", "CPUs", y_label, {}, {}, logarithmic};
  for (const int cpus : cpu_counts) figure.columns.push_back(std::to_string(cpus));
  return figure;
}

series sweep(const std::string& name, const std::function<double(int)>& value_at) {
  series line{name, {}};
  for (const int cpus : cpu_counts) line.values.push_back(value_at(cpus));
  return line;
}

/// Prints the chart, and plots it unless `folder` is empty.
void publish(const std::filesystem::path& folder, const std::string& name, const chart& figure) {
  write_table(std::cout, figure);
  if (folder.empty()) return;
  std::filesystem::create_directories(folder);
  const std::filesystem::path path = folder / (name + ".svg");
  std::ofstream file(path);
  write_svg(file, figure);
  if (!file.flush()) throw std::runtime_error("cannot write " + path.string());
}

void run_backends(const std::filesystem::path& plots) {
  const auto run = [&](const char* name, const char* title, const char* workload, unsigned writes) {
    chart figure = chart_over_cpus(title, rate_label, true);
    for (const pairing& each : all_pairings()) {
      if (each.workload != workload) continue;
      figure.lines.push_back(
          sweep(each.subject, [&](int cpus) { return each.rate({.cpus = cpus}, writes); }));
    }
    publish(plots, name, figure);
  };
  run("list", "list, 10% writes", "list", 10);
  run("list-reads", "list, 1% writes", "list", 1);
  run("rbtree", "rbtree, 10% writes", "rbtree", 10);
  run("counter", "counter", "counter", 10);
}

/// The model charges the same for unwinding and for a jump. Free restarts bound what a jump can
/// gain.
void run_restarts(const std::filesystem::path& /*plots*/) {
  chart table = chart_over_cpus("Restarts that cost nothing, 10% writes", rate_label);
  for (const std::string workload : {"list", "rbtree"}) {
    for (const char* subject : {"tml_lock", papers_order}) {
      const pairing tml = find_pairing(workload, subject);
      table.lines.push_back(sweep(workload + ' ' + subject, [&](int cpus) {
        return tml.rate({.cpus = cpus, .cost = {.restart = 0}});
      }));
    }
  }
  write_table(std::cout, table);
}

void run_alerts(const std::filesystem::path& plots) {
  chart figure = chart_over_cpus("tml_lock with alert-on-update", "speed over tml_lock that polls");
  for (const char* workload : {"list", "rbtree", "counter"}) {
    const pairing tml = find_pairing(workload, "tml_lock");
    figure.lines.push_back(sweep(workload, [&](int cpus) {
      return tml.rate({.cpus = cpus, .alert_on_update = true}) / tml.rate({.cpus = cpus});
    }));
  }
  publish(plots, "alerts", figure);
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

void run_contention(const std::filesystem::path& plots) {
  chart rates = chart_over_cpus("Contention policies", rate_label);
  chart restarts = chart_over_cpus("Contention policies", "restarts per section");
  chart urgent = chart_over_cpus("Contention policies", "restarts per urgent section");
  for (const contention_policy& policy : contention_policies) {
    for (chart* each : {&rates, &restarts, &urgent}) each->lines.push_back({policy.name, {}});
    for (const int cpus : cpu_counts) {
      const contention_result result = policy.run({.cpus = cpus});
      rates.lines.back().values.push_back(result.rate);
      restarts.lines.back().values.push_back(result.all.restarts_each());
      urgent.lines.back().values.push_back(result.urgent.restarts_each());
    }
  }
  publish(plots, "contention", rates);
  write_table(std::cout, restarts);
  publish(plots, "urgent", urgent);
}

void run_nesting(const std::filesystem::path& plots) {
  chart figure = chart_over_cpus("Nesting on htm_lock", "speed-up over flat on one CPU", true);
  for (const bool late : {true, false}) {
    const auto rate = [&](int cpus, nesting kind) {
      return order_rate({.cpus = cpus}, {200us, 2000us}, kind, late ? 19'000 : 10'000);
    };
    const double alone = rate(1, nesting::flat);
    const auto add = [&](const std::string& name, nesting kind) {
      figure.lines.push_back(sweep(name + (late ? ", number late" : ", number halfway"),
                                   [&](int cpus) { return rate(cpus, kind) / alone; }));
    };
    add("flat", nesting::flat);
    add("closed", nesting::closed);
    add("open", nesting::open);
  }
  publish(plots, "nesting", figure);
}

double tree_over_lone_mutex() {
  return find_pairing("rbtree", "cx_lock").rate({.cpus = 32}) /
         find_pairing("rbtree", "mutex").rate({.cpus = 1});
}

void run_floors(const std::filesystem::path& /*plots*/) {
  chart table{"Floors (simulated)", "", "speed-up of 32 CPUs", {"speed-up", "floor", "goal"}};
  std::vector floors(simulated_floors.begin(), simulated_floors.end());
  floors.push_back({"cx_lock, rbtree, over the mutex", tree_over_lone_mutex, 0.75, 2});
  bool met = true;
  for (const simulated_floor& each : floors) {
    const double speed_up = each.speed_up();
    table.lines.push_back({each.name, {speed_up, each.floor, each.goal}});
    met = met && speed_up >= each.floor;
  }
  write_table(std::cout, table);
  check_that(met, "a floor was missed");
}

/// Reads what txsync_simulated_real prints.
void compare(std::istream& real_rates) {
  std::map<std::tuple<std::string, std::string, int>, std::vector<double>> rounds;
  for (std::string line; std::getline(real_rates, line);) {
    std::istringstream fields(line);
    std::string workload, subject;
    int threads = 0;
    fields >> workload >> subject >> threads;
    rounds[{workload, subject, threads}].assign(std::istream_iterator<double>(fields), {});
  }
  chart table{"Simulated beside real",
              "",
              "speed over the mutex on one CPU",
              {"1: sim", "1: real", "2: sim", "2: real"}};
  for (const pairing& each : compared_pairings()) {
    const std::vector<double>& real_base = rounds[{each.workload, "mutex", 1}];
    const double base = find_pairing(each.workload, "mutex").rate({.cpus = 1});
    series row{each.workload + ' ' + each.subject, {}};
    for (const int cpus : {1, 2}) {
      std::vector<double> ratios = rounds[{each.workload, each.subject, cpus}];
      if (ratios.empty() || ratios.size() != real_base.size()) {
        throw wrong_argument("standard input lacks real rates for " + row.name);
      }
      std::ranges::transform(ratios, real_base, ratios.begin(), std::divides{});
      std::ranges::sort(ratios);
      row.values.push_back(each.rate({.cpus = cpus}) / base);
      row.values.push_back(ratios[ratios.size() / 2]);
    }
    table.lines.push_back(row);
  }
  write_table(std::cout, table);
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
    throw wrong_argument("CPUS is 1 to 64, not '" + cpus + "'");
  }
  std::map<std::string, std::array<double, 2>> sites;
  model.on_transfer = [&](txsync::source_site where, std::uint64_t cycles) {
    const std::string file = std::filesystem::path(where.file_name()).filename().string();
    auto& [count, waited] = sites[file + ':' + std::to_string(where.line())];
    ++count;
    waited += static_cast<double>(cycles);
  };
  std::cout << rate_of(workload, subject, model) << ' ' << rate_label << '\n';
  chart table{"Transfers (simulated)", "", "thousands", {"count", "cycles"}};
  for (const auto& [site, sums] : sites) {
    table.lines.push_back({site, {sums[0] / 1000, sums[1] / 1000}});
  }
  std::ranges::stable_sort(table.lines, std::greater{},
                           [](const series& each) { return each.values[1]; });
  table.lines.resize(std::min<std::size_t>(table.lines.size(), 10));
  write_table(std::cout, table);
}

void run_experiments(const std::vector<std::string>& arguments) {
  using experiment = std::pair<std::string_view, void (*)(const std::filesystem::path&)>;
  const std::vector<experiment> all{{"backends", run_backends}, {"restarts", run_restarts},
                                    {"alerts", run_alerts},     {"contention", run_contention},
                                    {"nesting", run_nesting},   {"floors", run_floors}};
  std::vector<experiment> chosen;
  std::filesystem::path plots;
  for (auto each = arguments.begin(); each != arguments.end(); ++each) {
    if (*each == "--plots") {
      if (++each == arguments.end()) throw wrong_argument("--plots needs a folder");
      plots = *each;
    } else if (auto known = std::ranges::find(all, *each, &experiment::first); known != all.end()) {
      chosen.push_back(*known);
    } else {
      throw wrong_argument("unexpected argument '" + *each + "'");
    }
  }
  for (const experiment& each : chosen.empty() ? all : chosen) each.second(plots);
}

int run_command(const std::vector<std::string>& arguments) {
  try {
    if (std::ranges::find(arguments, "--help") != arguments.end()) {
      std::cout << usage;
    } else if (arguments.size() == 1 && arguments[0] == "compare") {
      compare(std::cin);
    } else if (arguments.size() == 4 && arguments[0] == "transfers") {
      print_transfers(arguments[1], arguments[2], arguments[3]);
    } else {
      run_experiments(arguments);
    }
    return 0;
  } catch (const wrong_argument& error) {
    std::cerr << error.what() << "\n\n" << usage;
    return 2;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

}  // namespace
}  // namespace bench

int main(int count, char** arguments) {
  return bench::run_command({arguments + 1, arguments + count});
}
