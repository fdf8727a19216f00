# Gives the installed package the target txsync::sim, if the consumer has Boost.Context.

if(NOT TARGET Boost::context)
  find_package(Boost CONFIG QUIET COMPONENTS context)
endif()

if(TARGET Boost::context)
  include("${CMAKE_CURRENT_LIST_DIR}/sim-targets.cmake")
  set_property(TARGET txsync::sim APPEND PROPERTY INTERFACE_LINK_LIBRARIES Boost::context)
else()
  set(_txsync_sim_hint " It needs Boost.Context (on Debian, libboost-context-dev).")
endif()
