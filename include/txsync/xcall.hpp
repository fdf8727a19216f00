// System calls, threads and legacy locks inside sections. See docs/xcalls.md.
#pragma once

#include <txsync/xcall/descriptor.hpp>
