# Each example checks its own result, so each is a test too.
txsync_add_programs("${CMAKE_CURRENT_SOURCE_DIR}")
