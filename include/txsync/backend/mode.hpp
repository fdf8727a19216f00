// txsync::lock_mode.
#pragma once

#include <txsync/detail/adapt/mode.hpp>
