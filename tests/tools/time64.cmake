# Timed waits sleep in a 32-bit program whose time_t has 64 bits. Needs g++-multilib.
cmake_minimum_required(VERSION 3.22)

set(compile "${compiler}" -std=c++20 -m32 -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64 -pthread)
file(WRITE "${work_dir}/probe.cpp" "#include <cerrno>\n#include <new>\nint main() {}\n")
execute_process(COMMAND ${compile} probe.cpp -o probe
  WORKING_DIRECTORY "${work_dir}" RESULT_VARIABLE failed ERROR_QUIET)
if(NOT failed)
  execute_process(COMMAND "${work_dir}/probe" RESULT_VARIABLE failed)
endif()
if(failed)
  message("Skipped: this system builds or runs no 32-bit programs")
  return()
endif()

execute_process(COMMAND ${compile} "-I${include_dir}" "-I${CMAKE_CURRENT_LIST_DIR}/.."
  "${CMAKE_CURRENT_LIST_DIR}/../programs/sleeping_time64.cpp" -o program -latomic
  WORKING_DIRECTORY "${work_dir}" COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND "${work_dir}/program" COMMAND_ERROR_IS_FATAL ANY)
