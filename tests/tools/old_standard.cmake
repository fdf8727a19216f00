# As C++17, each public header gives one error, which names the cause.
cmake_minimum_required(VERSION 3.22)

file(GLOB headers RELATIVE "${include_dir}/txsync" "${include_dir}/txsync/*.hpp"
  "${include_dir}/txsync/core/*.hpp" "${include_dir}/txsync/policy/*.hpp")
foreach(name counter hash_map hash_set map priority_queue queue set vector)
  list(APPEND headers containers/${name}.hpp)
endforeach()
list(REMOVE_ITEM headers version.hpp)  # it has only macros, and works with any standard
if(NOT CMAKE_HOST_SYSTEM_NAME STREQUAL "Linux")
  list(REMOVE_ITEM headers xcall.hpp)
endif()
if(NOT fibers)
  list(REMOVE_ITEM headers fiber.hpp)
endif()

foreach(header IN LISTS headers)
  file(WRITE "${work_dir}/program.cpp" "#include <txsync/${header}>\n")
  execute_process(COMMAND "${compiler}" -std=c++17 -fsyntax-only "-I${include_dir}"
    "${work_dir}/program.cpp" ERROR_VARIABLE output)
  string(REPLACE ";" "," output "${output}")
  string(REGEX MATCHALL "error: [^\n]*" errors "${output}")
  list(LENGTH errors count)
  if(NOT count EQUAL 1 OR NOT errors MATCHES "txsync needs C\\+\\+20")
    string(SUBSTRING "${output}" 0 2000 start)
    message(FATAL_ERROR "${header} gives ${count} errors, not just the one about C++20:\n${start}")
  endif()
endforeach()
