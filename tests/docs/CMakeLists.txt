include(block_arguments.cmake)

# One test for each page that has C++ blocks. The README must have one that runs.
function(add_page_test page needs_program)
  cmake_path(GET page STEM name)
  add_test(NAME docs/${name} COMMAND "${CMAKE_COMMAND}" ${block_arguments}
    "-Dwork_dir=${CMAKE_CURRENT_BINARY_DIR}/${name}" "-Dpage=${page}"
    "-Dneeds_program=${needs_program}"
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
