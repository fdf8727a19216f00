// System calls, threads and legacy locks inside sections. See docs/xcalls.md.
#pragma once

#ifndef __linux__
#error "txsync: xCalls need Linux. Elsewhere, do I/O in on_commit() or after become_exclusive()"
#else
#include <txsync/xcall/close_dup.hpp>
#include <txsync/xcall/custom.hpp>
#include <txsync/xcall/file_open.hpp>
#include <txsync/xcall/io.hpp>
#include <txsync/xcall/links.hpp>
#include <txsync/xcall/names.hpp>
#include <txsync/xcall/ostream.hpp>
#include <txsync/xcall/sockets.hpp>
#include <txsync/xcall/threads.hpp>
#endif
