# Uses the library as other projects do, with Boost, Catch2 and Google Benchmark hidden. Only
# the tests of the checker and of the scheduler see Boost.
#
# A test runs the script of its own name, or the one given as SCRIPT. Other arguments go to the
# script. Each waits for package/install, which also empties the folder of reused objects.
function(add_package_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" SCRIPT "")
  if(NOT test_SCRIPT)
    set(test_SCRIPT ${name})
  endif()
  add_test(NAME package/${name} COMMAND "${CMAKE_COMMAND}"
    "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dgenerator=${CMAKE_GENERATOR}"
    "-Dsource_dir=${PROJECT_SOURCE_DIR}" "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}"
    "-Dprefix=${CMAKE_CURRENT_BINARY_DIR}/install/moved" "-Dversion=${PROJECT_VERSION}"
    "-Dobjects_dir=${CMAKE_CURRENT_BINARY_DIR}/install/objects" ${test_UNPARSED_ARGUMENTS}
    -P "${CMAKE_CURRENT_SOURCE_DIR}/${test_SCRIPT}.cmake")
  set_tests_properties(package/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
  if(name STREQUAL install)
    set_tests_properties(package/${name} PROPERTIES FIXTURES_SETUP installed)
  else()
    set_tests_properties(package/${name} PROPERTIES FIXTURES_REQUIRED installed)
  endif()
endfunction()

set(expect_export "-Dexpect_export=$<BOOL:${TXSYNC_LINKER_EXPORTS_PATTERN}>")

add_package_test(install)
add_package_test(find_package ${expect_export})
add_package_test(add_subdirectory ${expect_export})

if(TARGET txsync::trap_io)
  add_package_test(trap_io)
endif()

if(txsync_simulates)
  add_package_test(sim SCRIPT component -Dcomponent=sim "-Dboost_dir=${Boost_DIR}")
endif()

if(txsync_runs_fibers)
  add_package_test(fiber SCRIPT component -Dcomponent=fiber "-Dboost_dir=${Boost_DIR}")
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
else()
  message(STATUS "txsync: skipping the pkg-config test: pkg-config was not found")
endif()

add_package_test(single_header_text)
add_package_test(single_header -Dwith_ordinary_headers=ON)

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  find_program(TXSYNC_OTHER_COMPILER clang++)
else()
  find_program(TXSYNC_OTHER_COMPILER g++)
endif()
if(TXSYNC_OTHER_COMPILER)
  add_package_test(single_header_other_compiler SCRIPT single_header
    "-Dcompiler=${TXSYNC_OTHER_COMPILER}")
else()
  message(STATUS "txsync: skipping the single header with a second compiler: none was found")
endif()
