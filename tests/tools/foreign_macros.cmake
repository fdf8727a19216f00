# Compiles every public header after the macros of foreign_macros.in.
cmake_minimum_required(VERSION 3.22)

# libstdc++ cannot bear min and max as macros, so it and Boost come before them.
file(GLOB_RECURSE library "${include_dir}/txsync/*.hpp")
if(NOT fibers)
  list(FILTER library EXCLUDE REGEX "txsync/fiber")
endif()
if(NOT simulates)
  list(FILTER library EXCLUDE REGEX "txsync/sim")
endif()
foreach(header IN LISTS library)
  file(STRINGS "${header}" lines REGEX "^#include <([a-z_]+|boost/[^>]+)>$")
  list(APPEND others ${lines})
endforeach()
list(REMOVE_DUPLICATES others)
list(TRANSFORM others APPEND "\n")
file(WRITE "${work_dir}/others.hpp" ${others})

function(compile_after_macros headers)
  list(TRANSFORM headers REPLACE ".+" "#include <\\0>\n")
  file(WRITE "${work_dir}/public_headers.hpp" ${headers})
  execute_process(COMMAND "${compiler}" -std=c++20 -fsyntax-only -Werror ${ARGN}
    "-I${include_dir}" "-I${work_dir}" -include "${work_dir}/others.hpp"
    -x c++ "${CMAKE_CURRENT_LIST_DIR}/foreign_macros.in" COMMAND_ERROR_IS_FATAL ANY)
endfunction()

file(GLOB headers RELATIVE "${include_dir}" "${include_dir}/txsync/*.hpp"
  "${include_dir}/txsync/containers/*.hpp" "${include_dir}/txsync/policy/*.hpp")
list(REMOVE_ITEM headers txsync/sim.hpp txsync/txsync.hpp)
list(APPEND headers txsync/txsync.hpp)  # last, since it hides min and max from what it includes
if(NOT fibers)
  list(REMOVE_ITEM headers txsync/fiber.hpp)
endif()
if(NOT CMAKE_HOST_SYSTEM_NAME STREQUAL "Linux")
  list(REMOVE_ITEM headers txsync/xcall.hpp)
endif()

# The observers only add to what a plain build compiles.
compile_after_macros("${headers}" -DTXSYNC_CHECKED -DTXSYNC_PROFILE)
if(simulates)
  compile_after_macros(txsync/sim.hpp -DTXSYNC_SIMULATED)
endif()
