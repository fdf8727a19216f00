// Sections, locks and waits on Boost.Fiber's fibers. Link to txsync::fiber.
#pragma once

#include <boost/fiber/fiber.hpp>
#include <boost/fiber/operations.hpp>

#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/fiber/scheduler.hpp>
