# Builds and runs the examples and the documentation's blocks as `commit` has them, against the
# headers in `include_dir`. Works in `release_dir`. See ../docs/block_arguments.cmake for the rest.
#
# What today's tree still has byte for byte is left to the tests docs/* and examples/*, which build
# it against the same headers. With TXSYNC_RELEASED=all in the environment, nothing is left out.
cmake_minimum_required(VERSION 3.22)

if(NOT "$ENV{TXSYNC_RELEASED}" MATCHES "^(all)?$")
  message(FATAL_ERROR "TXSYNC_RELEASED is 'all' or empty, not '$ENV{TXSYNC_RELEASED}'")
endif()

execute_process(COMMAND git -C "${source_dir}" cat-file -e "${commit}^{commit}"
  RESULT_VARIABLE status ERROR_VARIABLE complaint ERROR_STRIP_TRAILING_WHITESPACE)
if(NOT status EQUAL 0)
  message(STATUS "Skipping the release ${commit}: this test needs git and a clone with the whole "
    "history, not a source archive or a shallow clone (${status}: ${complaint})")
  return()
endif()

set(files "${release_dir}/files")
file(REMOVE_RECURSE "${release_dir}")
file(MAKE_DIRECTORY "${files}")
execute_process(COMMAND git -C "${source_dir}" archive -o "${files}.tar" "${commit}"
  examples docs README.md COMMAND_ERROR_IS_FATAL ANY)
file(ARCHIVE_EXTRACT INPUT "${files}.tar" DESTINATION "${files}")

# Adds to `digests`. A function, so that each page starts with the same variables.
function(read_blocks page only_digests)
  cmake_path(GET page FILENAME name)
  set(work_dir "${release_dir}/built/${name}")
  string(COMPARE EQUAL "${name}" README.md needs_program)
  include("${CMAKE_CURRENT_FUNCTION_LIST_DIR}/../docs/compile_blocks.cmake")
  set(digests "${digests}" PARENT_SCOPE)
endfunction()

# An example is the same program only while the headers beside it are the same too.
function(example_headers_are_unchanged result)
  set(${result} TRUE PARENT_SCOPE)
  file(GLOB_RECURSE headers RELATIVE "${files}" "${files}/examples/*.hpp")
  foreach(header IN LISTS headers)
    execute_process(COMMAND "${CMAKE_COMMAND}" -E compare_files
      "${files}/${header}" "${source_dir}/${header}" RESULT_VARIABLE differs)
    if(differs)
      set(${result} FALSE PARENT_SCOPE)
    endif()
  endforeach()
endfunction()

set(digests "")
if(NOT "$ENV{TXSYNC_RELEASED}" STREQUAL all)
  file(GLOB built_elsewhere "${source_dir}/README.md" "${source_dir}/docs/*.md")
  example_headers_are_unchanged(unchanged)
  if(builds_examples AND unchanged)
    file(GLOB examples "${source_dir}/examples/*.cpp")
    list(APPEND built_elsewhere ${examples})
  endif()
  foreach(page IN LISTS built_elsewhere)
    read_blocks("${page}" TRUE)
  endforeach()
endif()

file(GLOB examples "${files}/examples/*.cpp")
file(GLOB pages "${files}/docs/*.md")
if(NOT examples OR NOT pages)
  message(FATAL_ERROR "${commit} has no examples/*.cpp, or no docs/*.md")
endif()
foreach(page IN LISTS examples pages ITEMS "${files}/README.md")
  read_blocks("${page}" FALSE)
endforeach()
