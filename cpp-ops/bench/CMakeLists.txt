find_package(OpenMP REQUIRED)

add_executable(mkl_peer mkl_peer.cpp)
target_link_libraries(mkl_peer PRIVATE OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})

add_executable(kernel_peak kernel_peak.cpp)
target_compile_definitions(kernel_peak PRIVATE BATCH_SVD_ISA=native)
target_compile_options(kernel_peak PRIVATE -O2 -march=native -mtune=generic)
target_link_libraries(kernel_peak PRIVATE batchsvd_cpu)
