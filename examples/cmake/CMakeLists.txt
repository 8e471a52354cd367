# cmake -S . -B build && cmake --build build && build/chain
cmake_minimum_required(VERSION 3.20)
project(chain LANGUAGES C)

set(DEX2C_DIR "${CMAKE_CURRENT_SOURCE_DIR}/../.." CACHE PATH "A checkout of dex2c, or its folder in node_modules")
include("${DEX2C_DIR}/cmake/Dex2c.cmake")

dex2c_add_library(springs springs.dx PREFIX chain EXPORT energy forces FLOAT 64)

add_executable(chain main.c)
target_link_libraries(chain PRIVATE springs)
