include(CheckCXXSourceCompiles)

set(TXSYNC_BENCH_EXTRA_SOURCES "" CACHE STRING "Further source files that register subjects")
set(TXSYNC_BENCH_EXTRA_INCLUDES "" CACHE STRING "Include directories for those files")
set(TXSYNC_BENCH_EXTRA_LIBRARIES "" CACHE STRING "Libraries for those files")

# The targets are stated for -O2, and CMake's Release means -O3.
add_compile_options($<$<CONFIG:Release>:-O2>)
include_directories("${CMAKE_CURRENT_SOURCE_DIR}")

add_library(bench_harness STATIC
  harness/live_run.cpp harness/options.cpp harness/registry.cpp ratios/targets.cpp)
txsync_configure_target(bench_harness)
# Linked here, the wrappers are compiled once for all the programs.
target_link_libraries(bench_harness PRIVATE txsync::trap_io)

# Nothing refers to a subject but its own registration, so an archive would be dropped.
add_library(bench_subjects OBJECT subjects/txsync_sections.cpp subjects/txsync_holders.cpp
  subjects/txsync_composition.cpp subjects/standard_composition.cpp subjects/txsync_io.cpp
  subjects/basic_peers.cpp subjects/abseil.cpp subjects/onetbb.cpp subjects/libitm.cpp
  subjects/metatm.cpp ${TXSYNC_BENCH_EXTRA_SOURCES})
txsync_configure_target(bench_subjects)
target_include_directories(bench_subjects SYSTEM PRIVATE ${TXSYNC_BENCH_EXTRA_INCLUDES})
target_link_libraries(bench_subjects PUBLIC ${TXSYNC_BENCH_EXTRA_LIBRARIES})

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

function(add_bench_program name)
  add_executable(${name} ${ARGN})
  txsync_configure_target(${name})
  target_link_libraries(${name} PRIVATE bench_subjects bench_harness)
endfunction()

add_bench_program(txsync_ratios ratios/main.cpp ratios/comparison.cpp ratios/floors.cpp
  ratios/modes.cpp ratios/output.cpp ratios/priorities.cpp ratios/rounds.cpp ratios/summary.cpp)

add_bench_program(txsync_bench google_benchmark.cpp)
target_link_libraries(txsync_bench PRIVATE benchmark::benchmark)

add_bench_program(txsync_bench_smoke smoke_test.cpp)
add_test(NAME bench/smoke COMMAND txsync_bench_smoke)
set_tests_properties(bench/smoke PROPERTIES ${txsync_test_properties})

add_subdirectory(simulated)

add_subdirectory(pipeline)
