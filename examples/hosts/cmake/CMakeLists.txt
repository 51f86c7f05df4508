cmake_minimum_required(VERSION 3.15)

# The compiler must be that of PETSc's MPI, and CMake fixes it in project()
find_package(PkgConfig REQUIRED)
if(NOT DEFINED CMAKE_C_COMPILER)
  pkg_get_variable(CMAKE_C_COMPILER ipsr ccompiler)
endif()
project(app C)

pkg_check_modules(IPSR REQUIRED IMPORTED_TARGET ipsr)
add_executable(app app.c)
target_link_libraries(app PRIVATE PkgConfig::IPSR m)
