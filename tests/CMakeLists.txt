find_package(Catch2 QUIET)
if(Catch2_FOUND AND Catch2_VERSION VERSION_GREATER_EQUAL 2.13)
  include("${PROJECT_SOURCE_DIR}/cmake/catch_suites.cmake")
  txsync_add_suite(conformance)
  txsync_add_suite(containers)
  txsync_add_suite(composition)
  txsync_add_suite(metatm)
  txsync_add_suite(unit)
  include(xcall_files/suite.cmake)
  include(xcall_streams/suite.cmake)
  # The typed cases of switching_lock once more, with cx_lock's own tuner.
  foreach(suite conformance containers composition)
    add_test(NAME ${suite}/measuring_tuner
      COMMAND ${suite}_tests ${catch_arguments} "*all_locks - 3")
    set_tests_properties(${suite}/measuring_tuner
      PROPERTIES ${txsync_test_properties} ENVIRONMENT TXSYNC_TEST_TUNER=measuring)
  endforeach()
  if(txsync_simulates AND TXSYNC_SLOW_TESTS)
    txsync_add_suite(sim_unit txsync::sim)
  endif()
  # Not under the sanitizers: see development.cmake. What needs no fiber is in unit and sim_unit.
  if(txsync_runs_fibers AND TXSYNC_SLOW_TESTS)
    txsync_add_suite(fiber txsync::fiber)
  endif()
else()
  message(STATUS "txsync: skipping the Catch2 suites: Catch2 2.13 or later was not found")
endif()

add_subdirectory(generated)
if(NOT TXSYNC_SLOW_TESTS)
  return()
endif()

txsync_add_programs(programs)
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=[^ ]*thread")
  txsync_add_programs(checked)
endif()
add_subdirectory(mixed_exceptions)
add_subdirectory(tools)
add_subdirectory(profile)
add_subdirectory(process)
add_subdirectory(trap_io)

# The checker has its own tests for races and dead memory, so a sanitizer would add only minutes.
if(txsync_simulates AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  foreach(folder scenarios planted)
    if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt")
      add_subdirectory(${folder})
    endif()
  endforeach()
  add_test(NAME scenarios/measuring_tuner COMMAND scenarios --lock adaptive --schedules 3000)
  set_tests_properties(scenarios/measuring_tuner
    PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT} ENVIRONMENT TXSYNC_TEST_TUNER=measuring)
endif()

# For the tests that run the compiler themselves. GCC takes this in the place of txsync.hpp only
# where a file includes that first, and with the same macros. So unlike a forced include, it cannot
# hide that a header has stopped providing a name.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  set(precompiled "${CMAKE_CURRENT_BINARY_DIR}/precompiled")
  file(CONFIGURE OUTPUT "${precompiled}/all.hpp" CONTENT "#include <txsync/txsync.hpp>\n")
  file(MAKE_DIRECTORY "${precompiled}/txsync")
  file(GLOB_RECURSE headers CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/include/*.hpp")
  add_custom_command(OUTPUT "${precompiled}/txsync/txsync.hpp.gch" DEPENDS ${headers}
    COMMAND "${CMAKE_CXX_COMPILER}" -std=c++20 -pthread "-I${PROJECT_SOURCE_DIR}/include"
      "${precompiled}/all.hpp" -o "${precompiled}/txsync/txsync.hpp.gch" VERBATIM)
  add_custom_target(precompiled_for_scripts ALL DEPENDS "${precompiled}/txsync/txsync.hpp.gch")
  set(use_precompiled "-Dextra_flags=-I${precompiled}")
endif()

# Once for each compiler that tests/run --all uses.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=address")
  add_subdirectory(compile_errors)
endif()

# These run builds of their own, without this build's flags, so a sanitizer would add nothing.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  add_subdirectory(debugger)
  add_subdirectory(docs)
  add_subdirectory(package)
  add_subdirectory(released)
endif()
