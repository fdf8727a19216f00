// Everything that needs no linking.
#pragma once

#include <txsync/condition_variable.hpp>
#include <txsync/containers/hash_map.hpp>
#include <txsync/containers/map.hpp>
#include <txsync/containers/queue.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/var.hpp>
#include <txsync/xcall.hpp>
