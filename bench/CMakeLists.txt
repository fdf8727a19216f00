include(CheckCXXSourceCompiles)

set(TXSYNC_BENCH_EXTRA_SOURCES "" CACHE STRING "Further source files that register subjects")
set(TXSYNC_BENCH_EXTRA_INCLUDES "" CACHE STRING "Include directories for those files")
set(TXSYNC_BENCH_EXTRA_LIBRARIES "" CACHE STRING "Libraries for those files")
option(TXSYNC_BENCH_UNOPTIMIZED "Build the benchmarks at -O0, to test them and not to measure" OFF)

find_package(CLI11 2.1 CONFIG QUIET)
if(NOT CLI11_FOUND)
  set(level STATUS)
  if(CMAKE_REQUIRE_FIND_PACKAGE_benchmark)
    set(level FATAL_ERROR)
  endif()
  message(${level} "txsync: skipping the benchmarks: CLI11 (libcli11-dev) was not found")
  return()
endif()

# The targets are stated for -O2, and CMake's Release means -O3.
add_compile_options($<$<CONFIG:Release>:-O2> $<$<BOOL:${TXSYNC_BENCH_UNOPTIMIZED}>:-O0>)
include_directories("${CMAKE_CURRENT_SOURCE_DIR}")

# add_part(NAME STATIC|OBJECT|PROGRAM SOURCES file... [LINKS library...] [FLAGS flag...])
function(add_part name kind)
  cmake_parse_arguments(part "" "" "SOURCES;LINKS;FLAGS" ${ARGN})
  if(kind STREQUAL PROGRAM)
    add_executable(${name} ${part_SOURCES})
  else()
    add_library(${name} ${kind} ${part_SOURCES})
  endif()
  txsync_configure_target(${name})
  target_link_libraries(${name} PUBLIC ${part_LINKS})
  target_compile_options(${name} PRIVATE ${part_FLAGS})
endfunction()

function(add_bench_test name)
  add_test(NAME bench/${name} COMMAND ${ARGN})
  set_tests_properties(bench/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
endfunction()

# Code that is never timed need not wait for the optimizer, and shares its headers in one unit. As
# an archive it comes late in the link, so its inline functions do not replace the subjects'.
add_part(bench_options STATIC SOURCES harness/options.cpp LINKS CLI11::CLI11 FLAGS -O0)
add_part(bench_timing STATIC SOURCES harness/live_run.cpp)
add_part(bench_harness STATIC FLAGS -O0 LINKS bench_timing bench_options
  SOURCES harness/registry.cpp harness/rounds.cpp harness/saved_run.cpp harness/table.cpp
  reports/headline.cpp)
target_link_libraries(bench_timing PUBLIC bench_harness)
add_part(bench_reports STATIC FLAGS -O0 LINKS bench_harness
  SOURCES reports/behaviour.cpp reports/by_name.cpp reports/floors.cpp reports/targets.cpp)
set_target_properties(bench_harness bench_reports PROPERTIES UNITY_BUILD ON)

add_library(bench_peers INTERFACE)
function(add_peer macro library)
  target_compile_definitions(bench_peers INTERFACE TXSYNC_BENCH_${macro})
  target_link_libraries(bench_peers INTERFACE ${library})
endfunction()

find_package(TBB 2021 CONFIG QUIET)
find_package(absl CONFIG QUIET)
find_library(TXSYNC_NSYNC_LIBRARY nsync_cpp)
if(TBB_FOUND)
  add_peer(TBB TBB::tbb)
endif()
# ThreadSanitizer cannot see into a prebuilt lock.
if(absl_FOUND AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  add_peer(ABSEIL absl::synchronization)
endif()
if(TXSYNC_NSYNC_LIBRARY AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  add_peer(NSYNC "${TXSYNC_NSYNC_LIBRARY}")
endif()

# GCC 12 crashes without the second flag.
set(gnu_tm_flags -fgnu-tm -fno-isolate-erroneous-paths-dereference)
list(JOIN gnu_tm_flags " " CMAKE_REQUIRED_FLAGS)
check_cxx_source_compiles("int n; int main() { __transaction_atomic { ++n; } }" TXSYNC_HAS_GNU_TM)
unset(CMAKE_REQUIRED_FLAGS)
if(TXSYNC_HAS_GNU_TM AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  set_source_files_properties(subjects/libitm.cpp PROPERTIES COMPILE_OPTIONS "${gnu_tm_flags}")
  add_peer(LIBITM itm)
endif()

# Nothing refers to a subject but its own registration, so an archive would be dropped.
# The headline needs only these.
add_part(bench_subjects OBJECT LINKS bench_peers ${TXSYNC_BENCH_EXTRA_LIBRARIES}
  SOURCES subjects/cx_lock.cpp subjects/other_locks.cpp ${TXSYNC_BENCH_EXTRA_SOURCES})
target_include_directories(bench_subjects SYSTEM PRIVATE ${TXSYNC_BENCH_EXTRA_INCLUDES})

add_part(bench_further_subjects OBJECT LINKS bench_peers
  SOURCES subjects/adaptation.cpp subjects/everyday.cpp subjects/libitm.cpp subjects/metatm.cpp
  subjects/standard_composition.cpp subjects/standard_reservations.cpp subjects/swap.cpp
  subjects/txsync_composition.cpp subjects/txsync_io.cpp subjects/txsync_reservations.cpp
  subjects/txsync_sections.cpp)
set_source_files_properties(subjects/libitm.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(TXSYNC_BENCH_UNOPTIMIZED)
  # One unit instantiates the library once. Optimized, its size would change what gets inlined.
  set_target_properties(bench_further_subjects PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  # GCC takes the files that the unit includes for headers.
  target_compile_options(bench_further_subjects PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endif()

# Linked here, the wrappers are compiled once for all the programs.
add_part(bench_trap_io STATIC)
target_link_libraries(bench_trap_io PRIVATE txsync::trap_io)

set(everything bench_subjects bench_further_subjects bench_reports bench_trap_io)
add_part(txsync_summary PROGRAM SOURCES reports/summary_main.cpp LINKS bench_subjects bench_harness)
add_part(txsync_ratios PROGRAM SOURCES reports/main.cpp LINKS ${everything})
add_part(txsync_bench PROGRAM SOURCES google_benchmark.cpp LINKS ${everything} benchmark::benchmark)
add_part(txsync_bench_smoke PROGRAM SOURCES smoke_test.cpp LINKS ${everything})
# A program of its own, because it replaces operator new.
add_part(txsync_growth PROGRAM SOURCES growth/main.cpp growth/counted_memory.cpp
  LINKS bench_harness)
add_custom_target(txsync_plot ALL
  "${CMAKE_COMMAND}" -E create_symlink "${CMAKE_CURRENT_SOURCE_DIR}/plots/run" txsync_plot)

# Programs that no test runs. The simulator's seam, real fibers and the profiler exclude each other.
function(add_extra_program name folder)
  add_part(${name} PROGRAM ${ARGN})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${folder} EXCLUDE_FROM_ALL ON)
endfunction()

add_extra_program(txsync_unprofiled profiler SOURCES profiler/tree.cpp LINKS bench_reports)
add_extra_program(txsync_profiled profiler SOURCES profiler/tree.cpp
  LINKS bench_reports FLAGS -DTXSYNC_PROFILE)
add_extra_program(hot_spot_unprofiled profiler SOURCES ../examples/hot_spot.cpp)
add_extra_program(hot_spot_profiled profiler SOURCES ../examples/hot_spot.cpp FLAGS -DTXSYNC_PROFILE)
if(txsync_runs_fibers)
  add_extra_program(pipeline_fibers pipeline SOURCES pipeline/fibers.cpp
    LINKS bench_harness txsync::fiber)
endif()
if(txsync_simulates)
  add_extra_program(pipeline_simulated pipeline SOURCES pipeline/simulated.cpp
    LINKS bench_harness txsync::sim)
  add_extra_program(txsync_simulated_real simulated SOURCES simulated/real.cpp LINKS bench_harness)
  # Simulated figures do not depend on the optimizer, and -O1 builds sooner.
  add_part(txsync_simulated PROGRAM SOURCES simulated/main.cpp LINKS bench_harness txsync::sim
    FLAGS $<$<NOT:$<BOOL:${TXSYNC_BENCH_UNOPTIMIZED}>>:-O1>)
  set_target_properties(txsync_simulated PROPERTIES RUNTIME_OUTPUT_DIRECTORY simulated)
  add_bench_test(simulated txsync_simulated transfers counter htm_lock 4)
endif()

add_bench_test(smoke txsync_bench_smoke)
set_tests_properties(bench/smoke PROPERTIES ${txsync_test_properties})
add_bench_test(growth txsync_growth "--filter=cx_lock nested")
add_bench_test(reports "${CMAKE_CURRENT_SOURCE_DIR}/plots/python"
  "${CMAKE_CURRENT_SOURCE_DIR}/plots/plot_test.py" $<TARGET_FILE:txsync_ratios>)
# The limits are stated for GCC on x86-64. Neither figure is a timing.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  add_bench_test(instructions "${CMAKE_CURRENT_SOURCE_DIR}/run" --instructions)
  add_bench_test(size "${CMAKE_CURRENT_SOURCE_DIR}/run" --size)
endif()
