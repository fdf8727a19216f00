# The scheduler works from the installed package, which was made without Boost, and as a subproject.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

function(check_fiber_consumer folder source)
  run("${CMAKE_COMMAND}" -S "${CMAKE_CURRENT_LIST_DIR}/fiber_consumer" -B ${folder} -G "${generator}"
    "-DCMAKE_CXX_COMPILER=${compiler}" "-DBoost_DIR=${boost_dir}" "${source}")
  run("${CMAKE_COMMAND}" --build ${folder})
  run("${work_dir}/${folder}/fiber_consumer")
endfunction()

check_fiber_consumer(installed "-DCMAKE_PREFIX_PATH=${prefix}")
check_fiber_consumer(subproject "-DFROM_FOLDER=${source_dir}")
