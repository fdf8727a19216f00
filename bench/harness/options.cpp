// The only file that includes CLI11, which is slow to compile.
#include "harness/options.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <iostream>
#include <span>
#include <stdexcept>

namespace bench {
namespace {

std::optional<unsigned> only_value(const std::string& name, const std::vector<unsigned>& values) {
  if (values.size() > 1) throw std::invalid_argument(name + " takes one value in this report");
  return values.empty() ? std::nullopt : std::optional(values.front());
}

const report& chosen_report(int argc, char** argv, const std::vector<report>& reports) {
  for (const std::string argument : std::span(argv + 1, argv + argc)) {
    for (const report& each : reports) {
      if (argument.substr(0, argument.find('=')) == each.flag) return each;
    }
  }
  return reports.front();
}

/// Of an option that is repeated, the last counts.
void declare_options(CLI::App& parser, const report& chosen, request& asked) {
  const auto number = [&](const char* name, auto& place, unsigned least, unsigned most) {
    return parser.add_option(name, place)->check(CLI::Range(least, most))->trigger_on_parse();
  };
  number("--threads", asked.threads, 1, 10'000)->delimiter(',');
  number("--writes", asked.writes, 0, 100)->delimiter(',');
  number("--keys", asked.keys, 2, 1U << 24U)->delimiter(',');
  number("--sleepers", asked.sleepers, 0, 10'000);
  number("--gap", asked.gap, 0, 1'000'000);
  number("--ms", asked.milliseconds, 1, 60'000);
  number("--seconds", asked.seconds, 1, 86'400);
  number("--pairs", asked.pairs, 1, 1'000);
  parser.add_option("--filter", asked.filter)->trigger_on_parse();
  parser.add_option("--save", asked.save)->trigger_on_parse();
  parser.add_option("--workload", asked.workloads)->delimiter(',')->trigger_on_parse();
  parser.add_option("WORDS", asked.words);
  for (CLI::Option* option : parser.get_options()) {
    const bool taken =
        (chosen.options + " --help ").find(option->get_name() + ' ') != std::string::npos;
    if (!taken) parser.remove_option(option);
  }
  if (chosen.flag == "--compare" || chosen.flag == "--run") {
    parser.add_option(chosen.flag, asked.subjects)->delimiter(',')->trigger_on_parse();
  } else if (!chosen.flag.empty()) {
    parser.add_flag(chosen.flag);
  }
}

}  // namespace

settings request::how(settings usual) const {
  usual.threads = only_value("--threads", threads).value_or(usual.threads);
  usual.write_percent = only_value("--writes", writes).value_or(usual.write_percent);
  usual.key_range = only_value("--keys", keys);
  usual.sleepers = sleepers.value_or(usual.sleepers);
  usual.gap = gap.value_or(usual.gap);
  return usual;
}

method request::timing(method usual) const {
  return {seconds ? 1000 * *seconds : milliseconds.value_or(usual.milliseconds),
          pairs.value_or(usual.pairs)};
}

bool request::wants(const std::string& title) const {
  return title.find(filter) != std::string::npos;
}

void request::require_rows(bool any, const std::string& example_title) const {
  if (any) return;
  throw std::invalid_argument("no row's title contains '" + filter + "'; a title looks like '" +
                              example_title + "'");
}

int run_program(int argc, char** argv, const std::vector<report>& reports) {
  CLI::App parser("bench/run --help lists the reports and explains their options.");
  const auto fail = [](const std::string& message, int status) {
    std::cerr << "error: " << message << '\n';
    return status;
  };
  try {
    const report& chosen = chosen_report(argc, argv, reports);
    request asked;
    declare_options(parser, chosen, asked);
    parser.parse(argc, argv);
    chosen.print(asked);
    return 0;
  } catch (const CLI::Success& help) {
    return parser.exit(help);
  } catch (const CLI::ParseError& error) {
    return fail(std::string(error.what()) + "; see --help", 2);
  } catch (const std::invalid_argument& error) {
    return fail(error.what(), 2);
  } catch (const std::exception& error) {
    return fail(error.what(), 1);
  }
}

}  // namespace bench
