cmake_minimum_required(VERSION 3.22...3.25)

include(cmake/version.cmake)
txsync_read_version(txsync_version)
project(txsync VERSION ${txsync_version} LANGUAGES CXX
  DESCRIPTION "A lock whose critical sections can run as transactions")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/txsync/version.hpp)

option(TXSYNC_BUILD_EXAMPLES "Build the examples (top level only)" ON)
option(TXSYNC_BUILD_TESTS "Build the tests (top level only)" ON)
option(TXSYNC_BUILD_BENCHMARKS "Build the benchmarks (top level only)" ON)
option(TXSYNC_WERROR "Treat warnings in the tests and examples as errors" OFF)
option(TXSYNC_INSTALL "Generate the install rules" ${PROJECT_IS_TOP_LEVEL})

include(cmake/export_state.cmake)
find_package(Threads REQUIRED)

add_library(txsync INTERFACE)
add_library(txsync::txsync ALIAS txsync)
target_compile_features(txsync INTERFACE cxx_std_20)
target_include_directories(txsync INTERFACE "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>")
target_link_libraries(txsync INTERFACE Threads::Threads ${CMAKE_DL_LIBS})

# An installed package asks the consumer's linker instead: see txsync-config.cmake.in.
txsync_export_state_option(txsync_link_option)
target_link_options(txsync INTERFACE "$<BUILD_INTERFACE:${txsync_link_option}>")

# The checker. It is installed even without Boost, since only its consumer needs that.
add_library(txsync_sim INTERFACE)
set_target_properties(txsync_sim PROPERTIES EXPORT_NAME sim)
target_compile_definitions(txsync_sim INTERFACE TXSYNC_SIMULATED)
target_link_libraries(txsync_sim INTERFACE txsync)

find_package(Boost CONFIG QUIET COMPONENTS context)
if(Boost_FOUND)
  add_library(txsync::sim ALIAS txsync_sim)
  target_link_libraries(txsync_sim INTERFACE "$<BUILD_INTERFACE:Boost::context>")
else()
  message(STATUS "txsync: skipping the checker, txsync::sim: Boost.Context was not found")
endif()

# The scheduler for fibers, likewise.
add_library(txsync_fiber INTERFACE)
set_target_properties(txsync_fiber PROPERTIES EXPORT_NAME fiber)
target_link_libraries(txsync_fiber INTERFACE txsync)

find_package(Boost CONFIG QUIET OPTIONAL_COMPONENTS fiber)
if(TARGET Boost::fiber)
  add_library(txsync::fiber ALIAS txsync_fiber)
  target_link_libraries(txsync_fiber INTERFACE "$<BUILD_INTERFACE:Boost::fiber>")
else()
  message(STATUS "txsync: skipping the scheduler, txsync::fiber: Boost.Fiber was not found")
endif()

include(cmake/trap_io.cmake)

set(txsync_single_header "${PROJECT_BINARY_DIR}/txsync_single.hpp")
set(txsync_single_header_script "${PROJECT_SOURCE_DIR}/cmake/single_header.cmake")
add_custom_target(txsync_single_header
  COMMAND "${CMAKE_COMMAND}" "-Doutput=${txsync_single_header}" -P "${txsync_single_header_script}"
  COMMENT "Generating ${txsync_single_header}" VERBATIM)

if(TXSYNC_INSTALL)
  include(cmake/install.cmake)
endif()

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

include(cmake/development.cmake)
enable_testing()

if(TXSYNC_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()

if(TXSYNC_BUILD_TESTS AND txsync_on_linux)
  add_subdirectory(tests)
elseif(TXSYNC_BUILD_TESTS)
  add_subdirectory(tests/off_linux)
endif()

if(TXSYNC_BUILD_BENCHMARKS AND NOT txsync_on_linux)
  message(STATUS "txsync: skipping the benchmarks: they need Linux")
elseif(TXSYNC_BUILD_BENCHMARKS)
  find_package(benchmark QUIET)
  if(benchmark_FOUND)
    add_subdirectory(bench)
  else()
    message(STATUS "txsync: skipping the benchmarks: Google Benchmark was not found")
  endif()
endif()
