// Everything that needs no linking.
#pragma once

#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/var.hpp>
