# Without their macros, the checked build and the profiler cost nothing: a program reads none of
# their headers, and its optimized code has none of their functions or data.
cmake_minimum_required(VERSION 3.22)

file(REMOVE_RECURSE "${work_dir}")
file(MAKE_DIRECTORY "${work_dir}")

# Sets `headers` and `symbols` to what a program built with the given flags has of `parts`.
function(find_traces parts)
  execute_process(COMMAND "${compiler}" -std=c++20 ${ARGN} "-I${include_dir}" -S -o program.s
    -MMD -MF program.d "${CMAKE_CURRENT_LIST_DIR}/mixed_builds.cpp"
    WORKING_DIRECTORY "${work_dir}" COMMAND_ERROR_IS_FATAL ANY)
  file(READ "${work_dir}/program.d" dependencies)
  string(REGEX MATCHALL "txsync/detail/(${parts})/[a-z_]+\\.hpp" headers "${dependencies}")
  file(STRINGS "${work_dir}/program.s" symbols REGEX "6txsync6detail7(${parts})" LIMIT_COUNT 5)
  set(headers "${headers}" PARENT_SCOPE)
  set(symbols "${symbols}" PARENT_SCOPE)
endfunction()

find_traces("checked|profile" -O2)
if(headers OR symbols)
  message(FATAL_ERROR "a plain build has: ${headers} ${symbols}")
endif()

foreach(part checked profile)
  string(TOUPPER "TXSYNC_${part}" macro)
  find_traces(${part} -O0 -D${macro})
  if(NOT headers OR NOT symbols)
    message(FATAL_ERROR "the search is blind: even with ${macro} it finds no headers or no symbols")
  endif()
endforeach()
