file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
add_executable(cpu_test ${sources})
target_link_libraries(cpu_test PRIVATE batchsvd_cpu batchsvd_test_suite batchsvd_test_common)

# In shards, so that ctest can run them side by side. One test asks for more memory than there is.
foreach(shard 0 1 2 3)
  add_test(NAME cpu_${shard} COMMAND cpu_test --gtest_brief=1)
  set_tests_properties(cpu_${shard} PROPERTIES
    ENVIRONMENT "ASAN_OPTIONS=allocator_may_return_null=1;GTEST_TOTAL_SHARDS=4;GTEST_SHARD_INDEX=${shard}")
endforeach()

# What differs between processors, and is quick enough for an emulated one.
add_executable(processor_test EXCLUDE_FROM_ALL resources_test.cpp simd_test.cpp)
target_link_libraries(processor_test PRIVATE batchsvd_cpu batchsvd_test_common)

# Apart, since the solver finds an OpenMP runtime only where the program has one.
find_package(OpenMP COMPONENTS CXX)
if(OpenMP_CXX_FOUND AND CMAKE_SYSTEM_NAME STREQUAL Linux)
  add_executable(openmp_test openmp/guests_test.cpp)
  target_link_libraries(openmp_test PRIVATE batchsvd_cpu batchsvd_test_common OpenMP::OpenMP_CXX)
  add_test(NAME openmp COMMAND openmp_test --gtest_brief=1)
endif()
