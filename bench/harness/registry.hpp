#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "harness/settings.hpp"
#include "harness/trial.hpp"

namespace bench {

using trial_factory = std::unique_ptr<trial> (*)(const settings&);

enum class side { ours, peer };

/// A way to run a body atomically: a txsync lock used in one manner, or a peer.
struct subject {
  std::string name;
  side team = side::peer;
  /// Keyed by the workload's name. Empty if the subject is missing from this build.
  std::map<std::string, trial_factory> trials{};
  std::string why_missing{};

  [[nodiscard]] bool available() const { return !trials.empty(); }
  [[nodiscard]] bool runs(const std::string& workload) const { return trials.contains(workload); }
};

struct workload_info {
  std::string name;
  /// Whether `write_percent` and `key_range` apply.
  bool keyed = false;
  /// Whether it is one of `common_workloads`, which need nothing but a lock.
  bool common = false;
};

/// Called during static initialization, through the classes of subjects/registration.hpp. Adds
/// to the workloads of a subject that is already known.
void add_subject(subject added);

/// Every subject, missing ones included, keyed by name.
const std::map<std::string, subject>& subjects();

/// Every workload, in the order of workloads/all.hpp.
const std::vector<workload_info>& workloads();

/// These throw `std::invalid_argument`, listing the choices, for an unknown name.
const subject& find_subject(const std::string& name);
const workload_info& find_workload(const std::string& name);

/// The names of the workloads that all of these subjects run.
std::vector<std::string> workloads_of(const std::vector<std::string>& names);

/// A copy of `work` for each of these subjects.
std::vector<run_spec> each_on(const std::vector<std::string>& names, const run_spec& work);

/// Such as "rbtree, 1% writes, 2 threads". Settings that have their defaults are left out.
std::string describe_work(const run_spec& spec, bool with_threads = true);

/// Prints a line to standard error for each subject that is missing from this build.
void report_missing_subjects();

}  // namespace bench
