# What the preprocessor alone can show of the single header: that in each kind of build it is the
# same code as the ordinary headers, which the other tests run, and that it explains its refusals.
include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

set(single "${prefix}/share/txsync/txsync_single.hpp")
set(ordinary "${prefix}/include/txsync/txsync.hpp")
set(preprocess "${compiler}" -std=c++20 -E -P)

# Compiler Explorer takes requests of about 1 MB, and the user's code needs room too.
file(SIZE "${single}" size)
if(size GREATER 950000)
  message(FATAL_ERROR "At ${size} bytes, the single header is too large for Compiler Explorer")
endif()

file(READ "${single}" top LIMIT 2000)
if(NOT top MATCHES "^// txsync ${version} .*MIT License.*WITHOUT WARRANTY")
  message(FATAL_ERROR "The single header does not begin with the version and the licence")
endif()

# Sets `result` to the preprocessed text of a file that includes `header` twice, without spacing.
function(read_code result header)
  file(WRITE "${work_dir}/twice.cpp" "#include \"${header}\"\n#include \"${header}\"\n")
  run(${preprocess} twice.cpp -o ${result}.ii ${ARGN})
  file(READ "${work_dir}/${result}.ii" code)
  foreach(spacing " " "\n")
    string(REPLACE "${spacing}" "" code "${code}")
  endforeach()
  set(${result} "${code}" PARENT_SCOPE)
endfunction()

file(WRITE "${work_dir}/no_xcalls/txsync/xcall.hpp" "")
foreach(flags -O2 -DTXSYNC_CHECKED -DTXSYNC_PROFILE -fsanitize=thread
    "-DTXSYNC_PORTABLE;-DTXSYNC_CHECKED;-DTXSYNC_PROFILE;-fno-exceptions")
  read_code(from_single "${single}" ${flags})
  read_code(from_ordinary "${ordinary}" ${flags} -Ino_xcalls "-I${prefix}/include"
    "-fmacro-prefix-map=${prefix}/=")
  if(NOT from_single STREQUAL from_ordinary)
    message(FATAL_ERROR "With ${flags}, the two from_*.ii in ${work_dir} differ")
  endif()
endforeach()

# A file that includes `headers` must fail, and its first error must match `reason`.
function(expect_refusal reason headers)
  list(TRANSFORM headers REPLACE ".+" "#include \"\\0\"\n")
  file(WRITE "${work_dir}/refused.cpp" ${headers})
  execute_process(COMMAND ${preprocess} "-I${prefix}/include" ${ARGN} refused.cpp
    WORKING_DIRECTORY "${work_dir}" RESULT_VARIABLE status OUTPUT_QUIET ERROR_VARIABLE errors)
  string(REGEX MATCH "error: [^\n]*" first "${errors}")
  if(status EQUAL 0 OR NOT first MATCHES "${reason}")
    message(FATAL_ERROR "Expected an error that says '${reason}', but got: ${errors}")
  endif()
endfunction()

expect_refusal("needs C\\+\\+20" "${single}" -std=c++17)
expect_refusal("has no checker" "${single}" -DTXSYNC_SIMULATED)
expect_refusal("cannot be mixed" "${single};txsync/xcall.hpp")
expect_refusal("cannot be mixed" "txsync/var.hpp;${single}")
