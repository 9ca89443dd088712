find_package(Threads REQUIRED)

add_library(batchsvd_emulator STATIC fiber.cpp grid.cpp region.cpp runtime.cpp)
target_include_directories(batchsvd_emulator PUBLIC include)
target_link_libraries(batchsvd_emulator PUBLIC Threads::Threads)
# -O3 gains little on kernels whose every access is a call, and compiles slowly.
target_compile_options(batchsvd_emulator PUBLIC $<$<CONFIG:Release>:-O2>)
# A shadow stack would not survive the switch between fibers.
set_source_files_properties(fiber.cpp PROPERTIES COMPILE_OPTIONS -fcf-protection=none)
