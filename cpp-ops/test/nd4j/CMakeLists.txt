find_package(GTest REQUIRED)

add_executable(batchsvd_call_test call_test.cpp)
target_link_libraries(batchsvd_call_test PRIVATE batchsvd_call GTest::gtest_main)
add_test(NAME call COMMAND batchsvd_call_test)
