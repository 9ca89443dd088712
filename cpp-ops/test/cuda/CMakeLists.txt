find_package(GTest REQUIRED)

add_library(batchsvd_cuda_harness STATIC harness.cpp matrices.cpp)
target_link_libraries(batchsvd_cuda_harness PUBLIC batchsvd_cuda_emulated GTest::gtest_main)

foreach(suite emulator accuracy contract driver claims)
  add_executable(cuda_${suite}_test ${suite}_test.cpp)
  target_link_libraries(cuda_${suite}_test PRIVATE batchsvd_cuda_harness)
  add_test(NAME cuda_${suite} COMMAND cuda_${suite}_test)
  set_tests_properties(cuda_${suite} PROPERTIES LABELS cuda)
  list(APPEND programs cuda_${suite}_test)
endforeach()
add_custom_target(cuda_tests DEPENDS ${programs})
