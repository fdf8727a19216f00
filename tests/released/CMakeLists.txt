# The commit of each release, in full. Each gets a test: to add a release, add its line.
set(releases
  0a586b94e9bc2c9e915bb9b44faeca5c5267efd8)

include(../docs/block_arguments.cmake)

foreach(commit IN LISTS releases)
  string(SUBSTRING ${commit} 0 7 name)
  add_test(NAME released/${name} COMMAND "${CMAKE_COMMAND}" ${block_arguments}
    "-Dsource_dir=${PROJECT_SOURCE_DIR}"
    "-Dcommit=${commit}" "-Drelease_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}"
    "-Dbuilds_examples=${TXSYNC_BUILD_EXAMPLES}"
    -P "${CMAKE_CURRENT_SOURCE_DIR}/build_release.cmake")
  # Where nothing is left to other tests, it builds over thirty files.
  math(EXPR timeout "3 * ${TXSYNC_TEST_TIMEOUT}")
  set_tests_properties(released/${name} PROPERTIES
    TIMEOUT ${timeout} SKIP_REGULAR_EXPRESSION "Skipping the release")
endforeach()
