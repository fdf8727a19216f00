# txsync keeps its process-wide state in variables named txsync_state_*. An ELF executable has to
# export them, or a plugin that it loads would get a second copy.

include(CheckLinkerFlag)

# Sets `result` to the link option that exports them, or to nothing if the linker has none.
function(txsync_export_state_option result)
  set(${result} "" PARENT_SCOPE)
  if(CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
    set(option "-Wl,--export-dynamic-symbol=*txsync_state*")
    check_linker_flag(CXX "${option}" TXSYNC_LINKER_EXPORTS_PATTERN)
    if(TXSYNC_LINKER_EXPORTS_PATTERN)
      set(${result} "${option}" PARENT_SCOPE)
    endif()
  endif()
endfunction()
