include(CheckCXXSymbolExists)
find_package(Threads REQUIRED)

add_library(batchsvd_cpu STATIC cpu_solver.cpp functions/evaluate.cpp openmp_team.cpp scratch.cpp
  worker.cpp)
target_link_libraries(batchsvd_cpu PRIVATE Threads::Threads)
set_target_properties(batchsvd_cpu PROPERTIES POSITION_INDEPENDENT_CODE ON)

# Compiles the kernel sources for an instruction set, in a namespace of that name.
function(add_kernels name)
  add_library(batchsvd_${name} OBJECT kernels.cpp functions/kernels.cpp)
  target_compile_definitions(batchsvd_${name} PRIVATE BATCH_SVD_ISA=${name})
  # The kernels are vectorised and unrolled in the source, so -O3 would only add compile time.
  target_compile_options(batchsvd_${name} PRIVATE
    $<IF:$<BOOL:${BATCH_SVD_SANITIZE}>,-O1,-O2> -fno-math-errno -ffp-contract=fast ${ARGN})
  set_target_properties(batchsvd_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  set_property(GLOBAL APPEND PROPERTY batchsvd_kernels $<TARGET_OBJECTS:batchsvd_${name}>)
endfunction()

add_kernels(baseline)
check_cxx_symbol_exists(__x86_64__ "" BATCH_SVD_IS_X86)
if(BATCH_SVD_IS_X86)
  target_compile_definitions(batchsvd_cpu PRIVATE BATCH_SVD_X86_KERNELS)
  if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # There GCC spills wide registers with aligned moves to a stack that it has not aligned.
    add_compile_options(-Wa,-muse-unaligned-vector-move)
  endif()
  add_kernels(avx2 -mavx2 -mfma)
  if(APPLE)
    # macOS reports that it saves these registers only once a thread has used them.
    target_compile_definitions(batchsvd_cpu PRIVATE BATCH_SVD_WITHOUT_AVX512)
  else()
    add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
  endif()
endif()
get_property(kernels GLOBAL PROPERTY batchsvd_kernels)
target_sources(batchsvd_cpu PRIVATE ${kernels})
