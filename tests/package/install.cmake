# The top level configures and installs without its optional dependencies, and says what it skipped.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

copy_project("${work_dir}/source")
configure_bare("${work_dir}/source" "-DCMAKE_INSTALL_PREFIX=${work_dir}/original")
foreach(part "the Catch2 suites" "the benchmarks" "the checker")
  if(NOT output MATCHES "skipping ${part}")
    message(FATAL_ERROR "Configuring did not say that it skipped ${part}")
  endif()
endforeach()
run("${CMAKE_COMMAND}" --install build)

# The tests that use this installation then fail on any path that was recorded in it.
file(RENAME "${work_dir}/original" "${prefix}")
file(REMOVE_RECURSE "${work_dir}/source" "${work_dir}/build")
