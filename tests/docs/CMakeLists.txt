if(txsync_simulates OR txsync_runs_fibers)
  set(boost_library "$<TARGET_LINKER_FILE:Boost::context>")
  set(boost_include_dirs "$<TARGET_PROPERTY:Boost::headers,INTERFACE_INCLUDE_DIRECTORIES>")
endif()

if(txsync_runs_fibers)
  set(fiber_library "$<TARGET_LINKER_FILE:Boost::fiber>")
endif()

# One test for each page that has C++ blocks. The README must have one that runs.
function(add_page_test page needs_program)
  cmake_path(GET page STEM name)
  add_test(NAME docs/${name} COMMAND "${CMAKE_COMMAND}"
    "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dinclude_dir=${PROJECT_SOURCE_DIR}/include"
    "-Ddl_libraries=${CMAKE_DL_LIBS}" "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}"
    "-Dboost_library=${boost_library}" "-Dboost_include_dirs=${boost_include_dirs}"
    "-Dfiber_library=${fiber_library}" "-Dpage=${page}" "-Dneeds_program=${needs_program}"
    -P "${CMAKE_CURRENT_SOURCE_DIR}/compile_blocks.cmake")
  set_tests_properties(docs/${name} PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
endfunction()

add_page_test("${PROJECT_SOURCE_DIR}/README.md" TRUE)

file(GLOB pages CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/docs/*.md")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${pages})
foreach(page IN LISTS pages)
  file(STRINGS "${page}" fences REGEX "^ *```cpp$")
  if(fences)
    add_page_test("${page}" FALSE)
  endif()
endforeach()

add_test(NAME docs/links COMMAND "${CMAKE_COMMAND}" "-Dsource_dir=${PROJECT_SOURCE_DIR}"
  -P "${CMAKE_CURRENT_SOURCE_DIR}/check_links.cmake")
