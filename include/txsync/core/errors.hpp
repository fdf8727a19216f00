// txsync::usage_error and txsync::late_error.
#pragma once

#include <txsync/detail/section/errors.hpp>
