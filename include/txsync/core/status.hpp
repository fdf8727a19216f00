// txsync::status and txsync::restart_reason.
#pragma once

#include <txsync/detail/section/status.hpp>
