# txsync::trap_io works from the installed package and as a subproject, and from several libraries.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

function(check_trap_consumer source)
  file(REMOVE_RECURSE "${work_dir}/build")
  configure_bare("${CMAKE_CURRENT_LIST_DIR}/trap_consumer" "${source}" ${ARGN})
  run("${CMAKE_COMMAND}" --build build)
  run("${work_dir}/build/trap_consumer")
  if(NOT output STREQUAL "first\nsecond\n")
    message(FATAL_ERROR "Each library's line did not appear exactly once")
  endif()
endfunction()

check_trap_consumer("-DCMAKE_PREFIX_PATH=${prefix}" -DBUILD_SHARED_LIBS=ON)
check_trap_consumer("-DFROM_FOLDER=${source_dir}" -DBUILD_SHARED_LIBS=OFF)
