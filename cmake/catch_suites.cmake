# Test executables on Catch2 2.13 or 3. Include this after find_package(Catch2).

include("${Catch2_DIR}/Catch.cmake")

if(TARGET Catch2::Catch2WithMain)
  set(catch_main Catch2::Catch2WithMain)
else()
  set(catch_main catch_main)
  add_library(catch_main STATIC "${PROJECT_SOURCE_DIR}/tests/support/catch_main.cpp")
  target_link_libraries(catch_main PUBLIC Catch2::Catch2)
  target_compile_options(catch_main PRIVATE -O0)
endif()

# Version 2 passes when a name selects no case, as happens once CMake splits one at a semicolon.
if(Catch2_VERSION VERSION_LESS 3)
  set(catch_arguments --warn NoTests)
endif()

# Builds the .cpp files in tests/<folder> into the executable <folder>_tests, and registers each case
# as the test <folder>/<case>. An empty folder gives no executable. Further arguments are
# libraries to link.
#
# The files are compiled in batches, which instantiate the library's templates once each. So a file
# keeps its names in a namespace of its own.
function(txsync_add_suite folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/tests/${folder}/*.cpp")
  if(NOT sources)
    return()
  endif()

  set(target ${folder}_tests)
  add_executable(${target} ${sources})
  txsync_configure_target(${target})
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ${TXSYNC_BATCH_TESTS} UNITY_BUILD_BATCH_SIZE 8)
  target_link_libraries(${target} PRIVATE ${catch_main} ${ARGN})
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_compile_definitions(${target} PRIVATE TXSYNC_CATCH_VERSION=${Catch2_VERSION_MAJOR})
  if(CMAKE_CXX_COMPILER_ID STREQUAL Clang AND NOT txsync::sim IN_LIST ARGN
      AND Catch2_VERSION VERSION_LESS 3)
    txsync_precompile(${target} suites <txsync/txsync.hpp> <catch2/catch.hpp> <random> <thread>)
    if(TARGET precompiled_for_suites)
      target_link_libraries(precompiled_for_suites PRIVATE Catch2::Catch2)
    endif()
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 22)
    target_compile_options(${target} PRIVATE -Wno-c2y-extensions)  # Catch2's macros use __COUNTER__
  endif()

  # Listing the cases means running the executable.
  if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CROSSCOMPILING_EMULATOR)
    return()
  endif()
  catch_discover_tests(${target} TEST_PREFIX "${folder}/" EXTRA_ARGS ${catch_arguments}
    PROPERTIES ${txsync_test_properties})
endfunction()
