# The tests for systems other than Linux, in place of ../CMakeLists.txt.
message(STATUS "txsync: skipping the tests that need Linux")

find_package(Catch2 QUIET)
if(Catch2_FOUND AND Catch2_VERSION VERSION_GREATER_EQUAL 2.13)
  include("${PROJECT_SOURCE_DIR}/cmake/catch_suites.cmake")
  txsync_add_suite(conformance)
  if(MINGW)
    target_compile_options(conformance_tests PRIVATE -Wa,-mbig-obj)  # over 65535 sections
  endif()
else()
  message(STATUS "txsync: skipping the conformance suite: Catch2 2.13 or later was not found")
endif()

txsync_add_programs("${PROJECT_SOURCE_DIR}/tests/programs" portable.cpp)
target_include_directories(programs_portable PRIVATE "${PROJECT_SOURCE_DIR}/tests")
