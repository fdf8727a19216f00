# Compiles `source` with `compiler` and `include_dir`, and requires the one expected error.
cmake_minimum_required(VERSION 3.22)

file(READ "${source}" text)
if(NOT text MATCHES "// expect: ([^\n]+)")
  message(FATAL_ERROR "${source} has no `// expect: <text>` comment")
endif()
set(expected "${CMAKE_MATCH_1}")

execute_process(
  COMMAND "${compiler}" ${extra_flags} -std=c++20 -pthread -fsyntax-only "-I${include_dir}" "${source}"
  RESULT_VARIABLE failed OUTPUT_VARIABLE output ERROR_VARIABLE output)
message("${output}")
if(NOT failed)
  message(FATAL_ERROR "It compiled; expected the error: ${expected}")
endif()

string(REGEX MATCHALL ": (fatal )?error: " errors "${output}")
list(LENGTH errors error_count)
if(NOT error_count EQUAL 1)
  message(FATAL_ERROR "Expected one error, got ${error_count}")
endif()

# Compilers quote source lines too, so only the error's own line counts.
string(REGEX MATCH ": (fatal )?error: [^\n]*" error "${output}")
string(FIND "${error}" "${expected}" position)
if(position EQUAL -1)
  message(FATAL_ERROR "The error does not say: ${expected}")
endif()
