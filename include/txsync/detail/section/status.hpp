#pragma once

#include <txsync/detail/platform/source_site.hpp>

namespace txsync {

/// Why an attempt ended without committing.
enum class restart_reason : unsigned char {
  none,       ///< there was no earlier attempt
  conflict,   ///< it lost to a section or a holder, or aborted a wait that could close a cycle
  exclusive,  ///< it asked to become exclusive, and had to start again to be so
  requested,  ///< it called restart()
  retry,      ///< it called retry(), or waited on a condition variable
  overflow,   ///< it outgrew the backend's capacity
  exception,  ///< an exception left its body; only rollback handlers see this
};

/// Which attempt this is, and why and where the last one ended.
struct status {
  unsigned attempt = 1;  ///< counts from 1
  restart_reason reason = restart_reason::none;
  int code = 0;  ///< what restart() was given
  source_site where;
};

}  // namespace txsync
