# Uses the library as other projects do, with Boost, Catch2 and Google Benchmark hidden. Only
# the tests of the checker and of the scheduler see Boost.
function(add_package_test name)
  add_test(NAME package/${name} COMMAND "${CMAKE_COMMAND}"
    "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dgenerator=${CMAKE_GENERATOR}"
    "-Dsource_dir=${PROJECT_SOURCE_DIR}" "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}"
    "-Dprefix=${CMAKE_CURRENT_BINARY_DIR}/install/moved" ${ARGN}
    -P "${CMAKE_CURRENT_SOURCE_DIR}/${name}.cmake")
  set_tests_properties(package/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
endfunction()

set(expect_export "-Dexpect_export=$<BOOL:${TXSYNC_LINKER_EXPORTS_PATTERN}>")

add_package_test(install)
set_tests_properties(package/install PROPERTIES FIXTURES_SETUP installed)

add_package_test(find_package ${expect_export})
set_tests_properties(package/find_package PROPERTIES FIXTURES_REQUIRED installed)

add_package_test(add_subdirectory ${expect_export})

if(TARGET txsync::trap_io)
  add_package_test(trap_io)
  set_tests_properties(package/trap_io PROPERTIES FIXTURES_REQUIRED installed)
endif()

if(txsync_simulates)
  add_package_test(sim "-Dboost_dir=${Boost_DIR}")
  set_tests_properties(package/sim PROPERTIES FIXTURES_REQUIRED installed)
endif()

if(txsync_runs_fibers)
  add_package_test(fiber "-Dboost_dir=${Boost_DIR}")
  set_tests_properties(package/fiber PROPERTIES FIXTURES_REQUIRED installed)
endif()

find_package(Git QUIET)
if(Git_FOUND)
  add_package_test(fetch_content ${expect_export} "-Dgit=${GIT_EXECUTABLE}")
else()
  message(STATUS "txsync: skipping the FetchContent test: git was not found")
endif()

find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  add_package_test(pkg_config "-Dpkg_config=${PKG_CONFIG_EXECUTABLE}"
    "-Dexpect_export=$<BOOL:${TXSYNC_LINKER_EXPORTS_LIST}>")
  set_tests_properties(package/pkg_config PROPERTIES FIXTURES_REQUIRED installed)
else()
  message(STATUS "txsync: skipping the pkg-config test: pkg-config was not found")
endif()
