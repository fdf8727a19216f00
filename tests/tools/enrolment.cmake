# An object file must enrol each process or thread state that its code uses, or its module would
# keep a copy to itself, and miss after_fork(). See txsync/detail/platform/state.hpp.
cmake_minimum_required(VERSION 3.22)

if(boost_dir)
  set(flags -idirafter "${boost_dir}")
endif()

# Not optimized, so that each enrolment is a function of its own.
set(object enrolment_${feature}.o)
execute_process(COMMAND "${compiler}" -std=c++20 -O0 -DUSES_${feature} "-I${include_dir}" ${flags}
  -c "${CMAKE_CURRENT_LIST_DIR}/enrolment.cpp" -o ${object} COMMAND_ERROR_IS_FATAL ANY)
execute_process(COMMAND "${nm}" -C ${object} OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
file(REMOVE ${object})

string(REGEX MATCHALL "txsync_state_of_(process|thread)<[^\n]*" states "${symbols}")
if(NOT states)
  message(FATAL_ERROR "the search is blind: it finds no state")
endif()

set(missing "")
foreach(state IN LISTS states)
  string(REGEX REPLACE "^txsync_state_of_([a-z]+)" "enrol_\\1_state" enrolment "${state}")
  string(FIND "${symbols}" "${enrolment}(" position)
  if(position EQUAL -1)
    string(APPEND missing "\n  ${state}")
  endif()
endforeach()

if(feature STREQUAL "a_state_unenrolled")
  if(NOT missing MATCHES "lock_user")
    message(FATAL_ERROR "the search is blind: it misses a state that is not enrolled")
  endif()
elseif(missing)
  message(FATAL_ERROR "${feature} uses, and does not enrol:${missing}")
endif()
