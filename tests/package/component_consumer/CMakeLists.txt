cmake_minimum_required(VERSION 3.22)
project(component_consumer LANGUAGES CXX)

if(FROM_FOLDER)
  add_subdirectory("${FROM_FOLDER}" txsync)
else()
  find_package(txsync 0.1 REQUIRED COMPONENTS ${COMPONENT})
endif()

add_executable(consumer ${COMPONENT}.cpp)
target_link_libraries(consumer PRIVATE txsync::${COMPONENT})
