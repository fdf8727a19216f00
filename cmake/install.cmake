# Installs the headers, the single header, the CMake package, the pkg-config file and the GDB
# support, all relocatable.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir "${CMAKE_INSTALL_DATADIR}/cmake/txsync")
set(pkg_config_dir "${CMAKE_INSTALL_DATADIR}/pkgconfig")

# Installs a target as txsync::<name>. Each has a file of its own, so that the package can leave
# out one whose dependencies the consumer lacks.
function(txsync_install_component name target)
  install(TARGETS ${target} EXPORT ${name}-targets
    INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
  install(EXPORT ${name}-targets NAMESPACE txsync:: DESTINATION "${package_dir}")
endfunction()

txsync_install_component(txsync txsync)
txsync_install_component(sim txsync_sim)
txsync_install_component(fiber txsync_fiber)
if(TARGET txsync_trap_io)
  cmake_path(APPEND CMAKE_INSTALL_INCLUDEDIR txsync/trap_io.cpp OUTPUT_VARIABLE trap_io_source)
  target_sources(txsync_trap_io INTERFACE "$<INSTALL_INTERFACE:${trap_io_source}>")
  txsync_install_component(trap_io txsync_trap_io)
endif()
install(DIRECTORY include/txsync TYPE INCLUDE)
install(DIRECTORY share/gdb DESTINATION "${CMAKE_INSTALL_DATADIR}/txsync"
  PATTERN __pycache__ EXCLUDE)
install(FILES LICENSE TYPE DOC)

# Generated while installing, so that installing needs no build.
install(CODE "execute_process(COMMAND [[${CMAKE_COMMAND}]] [[-Doutput=${txsync_single_header}]]
  -P [[${txsync_single_header_script}]] COMMAND_ERROR_IS_FATAL ANY)")
install(FILES "${txsync_single_header}" DESTINATION "${CMAKE_INSTALL_DATADIR}/txsync")

configure_package_config_file(cmake/txsync-config.cmake.in txsync-config.cmake
  INSTALL_DESTINATION "${package_dir}" NO_SET_AND_CHECK_MACRO)
# Even before 1.0, a release keeps what the earlier ones offered.
write_basic_package_version_file(txsync-config-version.cmake
  COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
install(FILES
  "${PROJECT_BINARY_DIR}/txsync-config.cmake"
  "${PROJECT_BINARY_DIR}/txsync-config-version.cmake"
  cmake/export_state.cmake
  DESTINATION "${package_dir}")

file(RELATIVE_PATH pc_includedir
  "${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
set(pc_libs -pthread)
foreach(library IN LISTS CMAKE_DL_LIBS)
  string(APPEND pc_libs " -l${library}")
endforeach()

# pkg-config prints `*` as `\*`, and `$(pkg-config --libs txsync)` hands that to the linker as a
# pattern that matches nothing. So here the pattern travels in a file.
if(txsync_link_option)
  check_linker_flag(CXX
    "-Wl,--export-dynamic-symbol-list=${PROJECT_SOURCE_DIR}/cmake/exported_symbols.list"
    TXSYNC_LINKER_EXPORTS_LIST)
  if(TXSYNC_LINKER_EXPORTS_LIST)
    install(FILES cmake/exported_symbols.list DESTINATION "${CMAKE_INSTALL_DATADIR}/txsync")
    string(APPEND pc_libs
      " -Wl,--export-dynamic-symbol-list=\${pcfiledir}/../txsync/exported_symbols.list")
  endif()
endif()

configure_file(cmake/txsync.pc.in txsync.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/txsync.pc" DESTINATION "${pkg_config_dir}")
