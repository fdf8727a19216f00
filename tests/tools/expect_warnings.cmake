# With `flags`, the compiler must warn on exactly the lines of `name`.cpp that say so.
cmake_minimum_required(VERSION 3.22)

set(source "${CMAKE_CURRENT_LIST_DIR}/${name}.cpp")
execute_process(
  COMMAND "${compiler}" -std=c++20 -fsyntax-only ${flags} "-I${include_dir}" "${source}"
  ERROR_VARIABLE output COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "[^/\n]+:[0-9]+:[0-9]+: warning" warned "${output}")
list(TRANSFORM warned REPLACE ":[0-9]+: warning" "")
list(REMOVE_DUPLICATES warned)
list(SORT warned COMPARE NATURAL)

file(READ "${source}" text)
string(REGEX REPLACE "[][;]" " " text "${text}")
string(REPLACE "\n" ";" lines "${text}")
set(number 0)
foreach(line IN LISTS lines)
  math(EXPR number "${number} + 1")
  if(line MATCHES "// warns$")
    list(APPEND expected "${name}.cpp:${number}")
  endif()
endforeach()

if(NOT expected OR NOT warned STREQUAL expected)
  message(FATAL_ERROR "Expected warnings at ${expected}, got them at ${warned}:\n${output}")
endif()
