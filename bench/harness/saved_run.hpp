#pragma once

#include <sstream>
#include <string>

namespace bench {

/// Such as "AMD EPYC 7B13, 2 cores", counting the cores that this process may use.
std::string describe_machine();

/// Results for plots/plot.py, in the format that README.md gives. With an empty path it keeps none.
class saved_run {
 public:
  /// Throws if the file cannot be written, so that this shows before the measuring. An earlier run
  /// stays in the file until `write`.
  explicit saved_run(std::string path);

  void add(const char* kind, const auto&... fields) {
    text_ << kind;
    ((text_ << '\t' << fields), ...);
    text_ << '\n';
  }

  void write(std::ios::openmode mode = std::ios::trunc) const;

 private:
  std::string path_;
  std::ostringstream text_;
};

}  // namespace bench
