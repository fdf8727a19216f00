find_package(Catch2 QUIET)
if(Catch2_FOUND AND Catch2_VERSION VERSION_GREATER_EQUAL 2.13)
  include("${PROJECT_SOURCE_DIR}/cmake/catch_suites.cmake")
  txsync_add_suite(conformance)
  txsync_add_suite(unit)
else()
  message(STATUS "txsync: skipping the Catch2 suites: Catch2 2.13 or later was not found")
endif()

txsync_add_programs(programs)
add_subdirectory(compile_errors)

# These run builds of their own, without this build's flags, so a sanitizer would add nothing.
if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  add_subdirectory(docs)
  add_subdirectory(package)
endif()
