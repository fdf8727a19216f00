# Uses the library as other projects do, with Boost, Catch2 and Google Benchmark hidden. Only
# the tests of the checker and of the scheduler see Boost.
#
# A test runs the script of its own name, or the one given as SCRIPT. INSTALLED makes it wait for
# package/install. Other arguments go to the script.
function(add_package_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test INSTALLED SCRIPT "")
  if(NOT test_SCRIPT)
    set(test_SCRIPT ${name})
  endif()
  add_test(NAME package/${name} COMMAND "${CMAKE_COMMAND}"
    "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dgenerator=${CMAKE_GENERATOR}"
    "-Dsource_dir=${PROJECT_SOURCE_DIR}" "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}"
    "-Dprefix=${CMAKE_CURRENT_BINARY_DIR}/install/moved" ${test_UNPARSED_ARGUMENTS}
    -P "${CMAKE_CURRENT_SOURCE_DIR}/${test_SCRIPT}.cmake")
  set_tests_properties(package/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
  if(test_INSTALLED)
    set_tests_properties(package/${name} PROPERTIES FIXTURES_REQUIRED installed)
  endif()
endfunction()

set(expect_export "-Dexpect_export=$<BOOL:${TXSYNC_LINKER_EXPORTS_PATTERN}>")

add_package_test(install)
set_tests_properties(package/install PROPERTIES FIXTURES_SETUP installed)

add_package_test(find_package INSTALLED ${expect_export})
add_package_test(add_subdirectory ${expect_export})

if(TARGET txsync::trap_io)
  add_package_test(trap_io INSTALLED)
endif()

if(txsync_simulates)
  add_package_test(sim INSTALLED SCRIPT component -Dcomponent=sim "-Dboost_dir=${Boost_DIR}")
endif()

if(txsync_runs_fibers)
  add_package_test(fiber INSTALLED SCRIPT component -Dcomponent=fiber "-Dboost_dir=${Boost_DIR}")
endif()

find_package(Git QUIET)
if(Git_FOUND)
  add_package_test(fetch_content ${expect_export} "-Dgit=${GIT_EXECUTABLE}")
else()
  message(STATUS "txsync: skipping the FetchContent test: git was not found")
endif()

find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  add_package_test(pkg_config INSTALLED "-Dpkg_config=${PKG_CONFIG_EXECUTABLE}"
    "-Dexpect_export=$<BOOL:${TXSYNC_LINKER_EXPORTS_LIST}>")
else()
  message(STATUS "txsync: skipping the pkg-config test: pkg-config was not found")
endif()
