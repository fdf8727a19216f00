include(CheckCXXSourceCompiles)

set(TXSYNC_BENCH_EXTRA_SOURCES "" CACHE STRING "Further source files that register subjects")
set(TXSYNC_BENCH_EXTRA_INCLUDES "" CACHE STRING "Include directories for those files")
set(TXSYNC_BENCH_EXTRA_LIBRARIES "" CACHE STRING "Libraries for those files")
option(TXSYNC_BENCH_UNOPTIMIZED "Build the benchmarks at -O0, to test them and not to measure" OFF)

# The targets are stated for -O2, and CMake's Release means -O3.
add_compile_options($<$<CONFIG:Release>:-O2> $<$<BOOL:${TXSYNC_BENCH_UNOPTIMIZED}>:-O0>)
include_directories("${CMAKE_CURRENT_SOURCE_DIR}")

# Parsing the headers is most of a small file's time, so it is done once for the timed code and once
# for the rest. Only with GCC, which lets targets with different macros share the result.
function(precompile target)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    target_precompile_headers(${target} ${ARGN})
  endif()
endfunction()

# A library of code that is never timed, and so need not wait for the optimizer. As an archive it
# comes late in the link, so its copies of inline functions do not replace the subjects'.
function(add_untimed_library name)
  add_library(${name} STATIC ${ARGN})
  txsync_configure_target(${name})
  target_compile_options(${name} PRIVATE -O0)
  if(NOT name STREQUAL bench_console)
    precompile(${name} REUSE_FROM bench_console)
  endif()
endfunction()

add_untimed_library(bench_console harness/options.cpp harness/table.cpp)
precompile(bench_console PRIVATE <algorithm> <chrono> <condition_variable> <functional> <iomanip>
  <iostream> <map> <memory> <mutex> <optional> <sstream> <thread> <vector>)

add_library(bench_harness STATIC harness/live_run.cpp harness/registry.cpp)
txsync_configure_target(bench_harness)
target_link_libraries(bench_harness PUBLIC bench_console)
# Linked here, the wrappers are compiled once for all the programs.
target_link_libraries(bench_harness PRIVATE txsync::trap_io)

# Nothing refers to a subject but its own registration, so an archive would be dropped.
# The short table needs only these.
add_library(bench_subjects OBJECT subjects/txsync_sections.cpp subjects/txsync_holders.cpp
  subjects/basic_peers.cpp subjects/abseil.cpp subjects/onetbb.cpp subjects/libitm.cpp
  ${TXSYNC_BENCH_EXTRA_SOURCES})
txsync_configure_target(bench_subjects)
target_include_directories(bench_subjects SYSTEM PRIVATE ${TXSYNC_BENCH_EXTRA_INCLUDES})
target_link_libraries(bench_subjects PUBLIC ${TXSYNC_BENCH_EXTRA_LIBRARIES})
precompile(bench_subjects PRIVATE subjects/registration.hpp <mutex> <shared_mutex>)
# These have flags or macros of their own.
set_source_files_properties(subjects/libitm.cpp ${TXSYNC_BENCH_EXTRA_SOURCES}
  PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

add_library(bench_further_subjects OBJECT subjects/adaptation.cpp subjects/everyday.cpp
  subjects/metatm.cpp
  subjects/outside_stms.cpp subjects/standard_composition.cpp subjects/standard_reservations.cpp
  subjects/txsync_composition.cpp subjects/txsync_io.cpp subjects/txsync_reservations.cpp
  subjects/txsync_tml.cpp)
txsync_configure_target(bench_further_subjects)
target_link_libraries(bench_further_subjects PRIVATE bench_subjects)
precompile(bench_further_subjects REUSE_FROM bench_subjects)

# Makes a peer's source file register only the reason for its absence.
function(skip_peer source reason)
  message(STATUS "txsync: skipping the peer in bench/${source}: ${reason}")
  set_source_files_properties(${source} PROPERTIES
    COMPILE_DEFINITIONS "TXSYNC_BENCH_MISSING=\"${reason}\"")
endfunction()

find_package(absl CONFIG QUIET)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  skip_peer(subjects/abseil.cpp "ThreadSanitizer cannot see into a prebuilt lock")
elseif(absl_FOUND)
  target_link_libraries(bench_subjects PUBLIC absl::synchronization)
else()
  skip_peer(subjects/abseil.cpp "Abseil is not installed")
endif()

find_package(TBB 2021 CONFIG QUIET)
if(TBB_FOUND)
  target_link_libraries(bench_subjects PUBLIC TBB::tbb)
else()
  skip_peer(subjects/onetbb.cpp "oneTBB is not installed")
endif()

# GCC 12 crashes without the second flag.
set(gnu_tm_flags -fgnu-tm -fno-isolate-erroneous-paths-dereference)
list(JOIN gnu_tm_flags " " CMAKE_REQUIRED_FLAGS)
check_cxx_source_compiles("int n; int main() { __transaction_atomic { ++n; } }" TXSYNC_HAS_GNU_TM)
unset(CMAKE_REQUIRED_FLAGS)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  skip_peer(subjects/libitm.cpp "it does not work with sanitizers")
elseif(TXSYNC_HAS_GNU_TM)
  set_source_files_properties(subjects/libitm.cpp PROPERTIES COMPILE_OPTIONS "${gnu_tm_flags}")
  target_link_libraries(bench_subjects PUBLIC itm)
else()
  skip_peer(subjects/libitm.cpp "it needs GCC with libitm")
endif()

add_untimed_library(bench_summary
  ratios/arguments.cpp ratios/output.cpp ratios/rounds.cpp ratios/summary.cpp)
target_link_libraries(bench_summary PUBLIC bench_harness)

add_untimed_library(bench_reports ratios/comparison.cpp ratios/floors.cpp ratios/latency.cpp
  ratios/modes.cpp ratios/priorities.cpp ratios/targets.cpp)
target_link_libraries(bench_reports PUBLIC bench_summary bench_saved_run)

add_executable(txsync_summary ratios/summary_main.cpp)
txsync_configure_target(txsync_summary)
target_link_libraries(txsync_summary PRIVATE bench_subjects bench_summary)

function(add_bench_program name)
  add_executable(${name} ${ARGN})
  txsync_configure_target(${name})
  target_link_libraries(${name} PRIVATE bench_subjects bench_further_subjects bench_reports)
  precompile(${name} REUSE_FROM bench_subjects)
endfunction()

add_bench_program(txsync_ratios ratios/main.cpp)

add_bench_program(txsync_bench google_benchmark.cpp)
target_link_libraries(txsync_bench PRIVATE benchmark::benchmark)

add_bench_program(txsync_bench_smoke smoke_test.cpp)
add_test(NAME bench/smoke COMMAND txsync_bench_smoke)
set_tests_properties(bench/smoke PROPERTIES ${txsync_test_properties})

# A program of its own, because it replaces operator new.
add_executable(txsync_growth growth/main.cpp growth/counted_memory.cpp)
txsync_configure_target(txsync_growth)
target_link_libraries(txsync_growth PRIVATE bench_console)
add_test(NAME bench/growth COMMAND txsync_growth --growth --filter=nested)
set_tests_properties(bench/growth PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})

add_executable(txsync_swap swap/main.cpp)
txsync_configure_target(txsync_swap)
target_link_libraries(txsync_swap PRIVATE bench_console)
find_library(TXSYNC_NSYNC_LIBRARY nsync_cpp)
if(absl_FOUND AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  target_link_libraries(txsync_swap PRIVATE absl::synchronization)
  target_compile_definitions(txsync_swap PRIVATE TXSYNC_BENCH_ABSEIL)
endif()
if(TXSYNC_NSYNC_LIBRARY AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  target_link_libraries(txsync_swap PRIVATE "${TXSYNC_NSYNC_LIBRARY}")
  target_compile_definitions(txsync_swap PRIVATE TXSYNC_BENCH_NSYNC)
endif()
add_test(NAME bench/swap COMMAND txsync_swap --ms=1 --pairs=1 --no-verdict)
set_tests_properties(bench/swap PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})

add_untimed_library(bench_plot plots/plot.cpp plots/rows.cpp)
add_untimed_library(bench_saved_run plots/saved_run.cpp)
add_untimed_library(bench_run_plots plots/run_plots.cpp)
target_link_libraries(bench_run_plots PUBLIC bench_plot bench_saved_run bench_console)

add_executable(txsync_plot plots/main.cpp)
add_executable(txsync_plot_test plots/plot_test.cpp)
foreach(program txsync_plot txsync_plot_test)
  txsync_configure_target(${program})
  target_link_libraries(${program} PRIVATE bench_run_plots)
endforeach()
add_test(NAME bench/plot COMMAND txsync_plot_test)

# The limits are stated for GCC on x86-64. Neither figure is a timing.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  foreach(cost instructions size)
    add_test(NAME bench/${cost} COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/${cost}")
    set_tests_properties(bench/${cost} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
  endforeach()
endif()

add_subdirectory(simulated)
add_subdirectory(pipeline)
