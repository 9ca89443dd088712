if(BATCH_SVD_CUDA)
  add_op_library(batchsvd_cuda_op
    LIBND4J ${BATCH_SVD_LIBND4J_DIR}/libnd4jcuda.so
    DIRECTORY ${BATCH_SVD_LIBRARY_DIR}-cuda
    SOURCES cuda_backend.cpp real_device.cpp
    LIBRARIES batchsvd_cuda)
endif()

# In libnd4jcpu.so an array's device buffer is its host buffer, so the same back end runs there.
if(BATCH_SVD_EMULATOR)
  add_op_library(batchsvd_emulator_op
    LIBND4J ${BATCH_SVD_LIBND4J_DIR}/libnd4jcpu.so
    DIRECTORY ${BATCH_SVD_EMULATOR_DIR}
    SOURCES cuda_backend.cpp emulated_device.cpp
    LIBRARIES batchsvd_cuda_emulated)
endif()
