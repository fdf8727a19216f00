include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

check_consumer("-DCMAKE_PREFIX_PATH=${prefix}")
