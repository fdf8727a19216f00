# A `component` that needs Boost works from the installed package, which was made without Boost, and
# as a subproject.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

function(check_component folder source)
  run("${CMAKE_COMMAND}" -S "${CMAKE_CURRENT_LIST_DIR}/component_consumer" -B ${folder}
    -G "${generator}" "-DCMAKE_CXX_COMPILER=${compiler}" "-DBoost_DIR=${boost_dir}"
    "-DCOMPONENT=${component}" "${source}")
  run("${CMAKE_COMMAND}" --build ${folder})
  run("${work_dir}/${folder}/consumer")
endfunction()

check_component(installed "-DCMAKE_PREFIX_PATH=${prefix}")
check_component(subproject "-DFROM_FOLDER=${source_dir}")
