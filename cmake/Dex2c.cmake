# dex2c_add_library(<target> <source.dx>
#                   [PREFIX <prefix>] [EXPORT <name>...] [FLOAT 32|64] [FORTRAN] [NO_OPENMP])
#
# Adds a static library that is generated from a Dex file during the build, and again whenever that file or one that
# it imports changes. A target that links to it gets its header, its Fortran module, OpenMP and libm.
#
# DEX2C_COMMAND is the command to run, as a list. By default it is the dex2c that this file came with.

include_guard(GLOBAL)

if(CMAKE_VERSION VERSION_LESS 3.20)
  message(FATAL_ERROR "Dex2c.cmake needs CMake 3.20, the first to read depfiles for Make as well as Ninja")
endif()
cmake_policy(VERSION 3.20)

function(dex2c_add_library target source)
  cmake_parse_arguments(PARSE_ARGV 2 arg "FORTRAN;NO_OPENMP" "PREFIX;FLOAT" "EXPORT")
  if(DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "dex2c_add_library: unknown arguments: ${arg_UNPARSED_ARGUMENTS}")
  endif()
  if(DEFINED arg_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR "dex2c_add_library: no value was given for ${arg_KEYWORDS_MISSING_VALUES}")
  endif()
  if(NOT CMAKE_C_COMPILER_LOADED)
    message(FATAL_ERROR "dex2c_add_library: add C to the LANGUAGES of project()")
  endif()
  if(arg_FORTRAN AND NOT CMAKE_Fortran_COMPILER_LOADED)
    message(FATAL_ERROR "dex2c_add_library: FORTRAN needs Fortran among the LANGUAGES of project()")
  endif()

  set(command ${DEX2C_COMMAND})
  set(compiler "")
  if(NOT command)
    find_program(DEX2C_NODE NAMES node nodejs REQUIRED)
    get_filename_component(compiler "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/../dist/cli.js" ABSOLUTE)
    if(NOT EXISTS "${compiler}")
      message(FATAL_ERROR "dex2c_add_library: there is no ${compiler}; run `npm run setup`, or set DEX2C_COMMAND")
    endif()
    set(command "${DEX2C_NODE}" "${compiler}")
  endif()

  get_filename_component(source "${source}" ABSOLUTE)
  get_filename_component(stem "${source}" NAME_WLE)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/dex2c/${target}")
  set(outputs "${folder}/${stem}.c" "${folder}/${stem}.h")
  set(options "")
  if(DEFINED arg_PREFIX)
    list(APPEND options "--prefix=${arg_PREFIX}")
  endif()
  if(DEFINED arg_FLOAT)
    list(APPEND options "--float=${arg_FLOAT}")
  endif()
  foreach(name IN LISTS arg_EXPORT)
    list(APPEND options "--export=${name}")
  endforeach()
  if(arg_FORTRAN)
    list(APPEND options --fortran)
    list(APPEND outputs "${folder}/${stem}_mod.f90")
  endif()

  # A new dex2c may write the same text, which would leave the outputs older than it but for the touch.
  add_custom_command(
    OUTPUT ${outputs}
    COMMAND ${command} "${source}" -o "${folder}" --depfile "${folder}/${stem}.d" --depfile-format cmake ${options}
    COMMAND "${CMAKE_COMMAND}" -E touch_nocreate ${outputs}
    DEPENDS "${source}" ${compiler}
    DEPFILE "${folder}/${stem}.d"
    COMMENT "Generating ${stem}.c from Dex"
    VERBATIM)

  add_library(${target} STATIC ${outputs})
  target_compile_features(${target} PRIVATE c_std_11)
  target_include_directories(${target} PUBLIC "$<BUILD_INTERFACE:${folder}>")
  set_target_properties(${target} PROPERTIES Fortran_MODULE_DIRECTORY "${folder}")
  if(UNIX)
    target_link_libraries(${target} PRIVATE m)
  endif()
  if(NOT arg_NO_OPENMP)
    find_package(OpenMP COMPONENTS C)
    if(OpenMP_C_FOUND)
      target_link_libraries(${target} PRIVATE OpenMP::OpenMP_C)
    endif()
  endif()
endfunction()
