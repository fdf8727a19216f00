# Sets `block_arguments` to what compile_blocks.cmake has to know about this build.
if(txsync_simulates OR txsync_runs_fibers)
  set(boost_library "$<TARGET_LINKER_FILE:Boost::context>")
  set(boost_include_dirs "$<TARGET_PROPERTY:Boost::headers,INTERFACE_INCLUDE_DIRECTORIES>")
endif()

if(txsync_runs_fibers)
  set(fiber_library "$<TARGET_LINKER_FILE:Boost::fiber>")
endif()

set(block_arguments ${use_precompiled}
  "-Dcompiler=${CMAKE_CXX_COMPILER}" "-Dinclude_dir=${PROJECT_SOURCE_DIR}/include"
  "-Ddl_libraries=${CMAKE_DL_LIBS}" "-Dboost_library=${boost_library}"
  "-Dboost_include_dirs=${boost_include_dirs}" "-Dfiber_library=${fiber_library}")
