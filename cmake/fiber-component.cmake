# Gives the installed package the target txsync::fiber, if the consumer has Boost.Fiber.

if(NOT TARGET Boost::fiber)
  find_package(Boost CONFIG QUIET COMPONENTS fiber)
endif()

if(TARGET Boost::fiber)
  include("${CMAKE_CURRENT_LIST_DIR}/fiber-targets.cmake")
  set_property(TARGET txsync::fiber APPEND PROPERTY INTERFACE_LINK_LIBRARIES Boost::fiber)
else()
  set(_txsync_fiber_hint " It needs Boost.Fiber (on Debian, libboost-fiber-dev).")
endif()
