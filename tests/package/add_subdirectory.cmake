include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

check_consumer("-DFROM_FOLDER=${source_dir}")
