# Settings and functions for the project's own executables. Consumers never see this file.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

if(NOT CMAKE_CXX_STANDARD)
  set(CMAKE_CXX_STANDARD 20)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

string(COMPARE EQUAL "${CMAKE_SYSTEM_NAME}" Linux txsync_on_linux)

option(TXSYNC_BATCH_TESTS "Compile the tests in batches, and with precompiled headers" ON)
option(TXSYNC_SLOW_TESTS "Build all the tests, and not only the quick ones" ON)
set(TXSYNC_TEST_TIMEOUT 120 CACHE STRING "Seconds after which a test fails")

# The tests start threads and expect them to overlap, so ctest gives each two processors. Under a
# sanitizer most of the time goes on one thread, and sharing the processors varies the schedules.
set(txsync_test_properties TIMEOUT ${TXSYNC_TEST_TIMEOUT})
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  list(APPEND txsync_test_properties PROCESSORS 2)
endif()

# ThreadSanitizer has nothing to find among fibers on one thread, and cannot follow their switches.
if(txsync_on_linux AND TARGET txsync::sim AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*thread")
  set(txsync_simulates TRUE)
else()
  set(txsync_simulates FALSE)
endif()

# A packaged Boost.Fiber tells no sanitizer of its switches, and both then report false errors.
if(txsync_on_linux AND TARGET txsync::fiber
    AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*(thread|address)")
  set(txsync_runs_fibers TRUE)
else()
  set(txsync_runs_fibers FALSE)
endif()

# Links a target to the library and turns the project's warnings on.
function(txsync_configure_target target)
  target_link_libraries(${target} PRIVATE txsync::txsync)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wconversion -Wshadow $<$<BOOL:${TXSYNC_WERROR}>:-Werror>)
endfunction()

# Half of a small file's time goes on the headers. So the targets of a `group`, which have the same
# flags, share one compilation of the headers that follow.
function(txsync_precompile target group)
  if(NOT TXSYNC_BATCH_TESTS)
    return()
  endif()
  set(owner precompiled_for_${group})
  if(NOT TARGET ${owner})
    file(CONFIGURE OUTPUT "${PROJECT_BINARY_DIR}/empty.cpp" CONTENT "")
    add_library(${owner} OBJECT EXCLUDE_FROM_ALL "${PROJECT_BINARY_DIR}/empty.cpp")
    txsync_configure_target(${owner})
    target_precompile_headers(${owner} PRIVATE ${ARGN})
  endif()
  target_precompile_headers(${target} REUSE_FROM ${owner})
  # With a precompiled header, GCC 12 may come to collect its garbage after every pass.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=2000000>)
endfunction()

# Makes each .cpp file in `folder` a program, and a test that passes by exit code 0. A comment
# `// flags: ...` in the file adds compile flags. A file that includes <txsync/sim.hpp> is built
# with the checker, or not at all, and one that includes <txsync/fiber.hpp> with the scheduler.
# One that includes <txsync/xcall.hpp> needs Linux. Further arguments name the only files to build.
function(txsync_add_programs folder)
  cmake_path(ABSOLUTE_PATH folder)
  cmake_path(GET folder FILENAME group)
  file(GLOB sources CONFIGURE_DEPENDS "${folder}/*.cpp")
  if(ARGN)
    list(TRANSFORM ARGN PREPEND "${folder}/" OUTPUT_VARIABLE sources)
  endif()
  foreach(source IN LISTS sources)
    file(STRINGS "${source}" simulated REGEX "^#include <txsync/sim.hpp>")
    file(STRINGS "${source}" has_fibers REGEX "^#include <txsync/fiber.hpp>")
    file(STRINGS "${source}" has_xcalls REGEX "^#include <txsync/xcall.hpp>")
    if((simulated AND NOT txsync_simulates) OR (has_fibers AND NOT txsync_runs_fibers)
        OR (has_xcalls AND NOT txsync_on_linux))
      continue()
    endif()

    cmake_path(GET source STEM name)
    set(target ${group}_${name})
    add_executable(${target} "${source}")
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
    txsync_configure_target(${target})
    if(simulated)
      target_link_libraries(${target} PRIVATE txsync::sim)
    elseif(has_fibers)
      target_link_libraries(${target} PRIVATE txsync::fiber)
    endif()
    target_include_directories(${target} PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")

    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${source}")
    file(STRINGS "${source}" flags REGEX "^// flags:" LIMIT_COUNT 1)
    string(REPLACE "// flags:" "" flags "${flags}")
    separate_arguments(flags UNIX_COMMAND "${flags}")
    target_compile_options(${target} PRIVATE ${flags})

    file(STRINGS "${source}" has_macros REGEX "^#(define|undef)")
    if(NOT flags AND NOT simulated AND NOT has_macros)
      txsync_precompile(${target} programs <txsync/txsync.hpp> <functional> <thread> <vector>)
    endif()

    # Clang's ThreadSanitizer defines operator new in a way that a program cannot replace. Linking
    # as for C leaves that part out; Clang 14 ignores the flag that should.
    file(STRINGS "${source}" replaces_new REGEX "replaced_new.hpp|operator new" LIMIT_COUNT 1)
    if(replaces_new AND CMAKE_CXX_COMPILER_ID MATCHES "Clang" AND CMAKE_CXX_FLAGS MATCHES "=thread")
      target_link_options(${target} PRIVATE --driver-mode=gcc)
      target_link_libraries(${target} PRIVATE stdc++ m)
    endif()

    add_test(NAME ${group}/${name} COMMAND ${target})
    set_tests_properties(${group}/${name} PROPERTIES ${txsync_test_properties})
  endforeach()
endfunction()
