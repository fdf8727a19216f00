# The target txsync::trap_io. Whoever links it compiles its source, so installing builds nothing.

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  message(STATUS "txsync: skipping txsync::trap_io: it needs Linux")
  return()
endif()

function(txsync_add_trap_io source)
  add_library(txsync_trap_io INTERFACE)
  add_library(txsync::trap_io ALIAS txsync_trap_io)
  set_target_properties(txsync_trap_io PROPERTIES EXPORT_NAME trap_io)
  target_link_libraries(txsync_trap_io INTERFACE txsync)
  target_sources(txsync_trap_io INTERFACE "$<BUILD_INTERFACE:${source}>")

  # A static library's copy has to be linked even if only a later library calls a wrapper.
  set(link_option "LINKER:--undefined=__wrap_write")
  set(may_throw "SHELL:")

  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${source}")
  file(STRINGS "${source}" lines REGEX "^TXSYNC_TRAP")
  foreach(line IN LISTS lines)
    string(REGEX MATCH "^TXSYNC_TRAP_?([A-Z]*)\\(([^,]+), ([^,]+)" matched "${line}")
    set(kind "${CMAKE_MATCH_1}")
    set(names "${CMAKE_MATCH_2}")
    if(kind STREQUAL "FORMAT")
      list(APPEND names "${CMAKE_MATCH_3}")
    endif()
    foreach(name IN LISTS names)
      string(APPEND link_option ",--wrap=${name}")
      if(kind MATCHES "STDIO|FORMAT" AND NOT name MATCHES "_chk$")
        string(APPEND may_throw " -Xclang -default-function-attr -Xclang no-builtin-${name}")
      endif()
    endforeach()
  endforeach()
  target_link_options(txsync_trap_io INTERFACE "${link_option}")

  # LLVM assumes that stdio never throws, and drops the destructors and handlers that a restart
  # needs. -fno-builtin-NAME would say otherwise, but Clang ignores it for puts and most others,
  # and plain -fno-builtin would slow every memcpy.
  target_compile_options(txsync_trap_io INTERFACE
    "$<$<COMPILE_LANG_AND_ID:CXX,Clang,IntelLLVM>:${may_throw}>")
endfunction()

txsync_add_trap_io("${PROJECT_SOURCE_DIR}/include/txsync/trap_io.cpp")
