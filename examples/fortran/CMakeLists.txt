# cmake -S . -B build && cmake --build build && build/fit_line
cmake_minimum_required(VERSION 3.20)
project(fit_line LANGUAGES C Fortran)

set(DEX2C_DIR "${CMAKE_CURRENT_SOURCE_DIR}/../.." CACHE PATH "A checkout of dex2c, or its folder in node_modules")
include("${DEX2C_DIR}/cmake/Dex2c.cmake")

dex2c_add_library(fit fit.dx EXPORT gradient FLOAT 64 FORTRAN)

add_executable(fit_line main.f90)
target_link_libraries(fit_line PRIVATE fit)
