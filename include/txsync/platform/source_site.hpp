// txsync::source_site.
#pragma once

#include <txsync/detail/platform/source_site.hpp>
