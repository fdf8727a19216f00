# Trying the bugs takes a build for each, so ctest only checks that none has gone stale.
add_test(NAME planted/all_apply COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" --check)
set_tests_properties(planted/all_apply PROPERTIES TIMEOUT ${TXSYNC_TEST_TIMEOUT})
