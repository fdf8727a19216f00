# What the package tests share. Including it empties `work_dir`.
cmake_minimum_required(VERSION 3.22)

file(REMOVE_RECURSE "${work_dir}")
file(MAKE_DIRECTORY "${work_dir}")

set(consumer_dir "${CMAKE_CURRENT_LIST_DIR}/consumer")

# Every project that a test configures takes its launcher from the environment.
set(launcher "${CMAKE_CURRENT_LIST_DIR}/compile_once" "${objects_dir}")
set(ENV{CMAKE_CXX_COMPILER_LAUNCHER} "${launcher}")

# Runs a command that must succeed, and sets `output` to what it printed.
function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${work_dir}"
    OUTPUT_VARIABLE output ECHO_OUTPUT_VARIABLE COMMAND_ECHO STDOUT COMMAND_ERROR_IS_FATAL ANY)
  set(output "${output}" PARENT_SCOPE)
endfunction()

# Runs a command that must succeed and print only the project's version.
function(expect_version)
  run(${ARGN})
  if(NOT output STREQUAL "${version}\n")
    message(FATAL_ERROR "Expected the version ${version}, but got: ${output}")
  endif()
endfunction()

# Configures a project as if the machine had none of txsync's optional dependencies.
macro(configure_bare project_dir)
  run("${CMAKE_COMMAND}" -S "${project_dir}" -B build -G "${generator}" --no-warn-unused-cli
    "-DCMAKE_CXX_COMPILER=${compiler}" -DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON
    -DCMAKE_DISABLE_FIND_PACKAGE_Catch2=ON -DCMAKE_DISABLE_FIND_PACKAGE_benchmark=ON ${ARGN})
endmacro()

# Builds and runs the consumer; the arguments tell it where txsync is.
function(check_consumer)
  configure_bare("${consumer_dir}" "-DEXPECT_EXPORT=${expect_export}" "-DEXPECT_VERSION=${version}"
    ${ARGN})
  run("${CMAKE_COMMAND}" --build build)
  expect_version("${work_dir}/build/consumer")
endfunction()

# Copies the project as it is now, committed or not, to `destination`.
function(copy_project destination)
  foreach(entry CMakeLists.txt LICENSE bench cmake examples include share tests)
    file(COPY "${source_dir}/${entry}" DESTINATION "${destination}")
  endforeach()
endfunction()
