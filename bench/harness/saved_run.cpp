#include "harness/saved_run.hpp"

#include <sched.h>

#include <cerrno>
#include <fstream>
#include <system_error>
#include <utility>

namespace bench {

std::string describe_machine() {
  std::string model = "unnamed processor";
  std::ifstream processors("/proc/cpuinfo");
  for (std::string line; std::getline(processors, line);) {
    const std::size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) {
      model = line.substr(colon + 2);
    }
  }
  cpu_set_t allowed{};
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return model;
  const int cores = CPU_COUNT(&allowed);
  return model + ", " + std::to_string(cores) + (cores == 1 ? " core" : " cores");
}

saved_run::saved_run(std::string path) : path_(std::move(path)) {
  write(std::ios::app);
  add("txsync-bench 2");
  add("machine", describe_machine());
}

void saved_run::write(std::ios::openmode mode) const {
  if (path_.empty()) return;
  std::ofstream file(path_, mode);
  if (!(file << text_.str() << std::flush)) {
    throw std::system_error(errno, std::generic_category(), "cannot write " + path_);
  }
}

}  // namespace bench
