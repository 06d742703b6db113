cmake_minimum_required(VERSION 3.16)
project(polycron VERSION 0.2.0 LANGUAGES C
        DESCRIPTION "A job scheduler that is exact and never silent")

option(POLYCRON_TESTS "Build the tests and benchmarks" OFF)
option(POLYCRON_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(POLYCRON_FUZZ "Build the libFuzzer targets (needs clang)" OFF)
option(POLYCRON_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
# Assertions guard against bugs in a program that runs as root: they stay in every build.
set(CMAKE_C_FLAGS_RELWITHDEBINFO "-O2 -g")
set(CMAKE_C_FLAGS_RELEASE "-O2")

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 POLYCRON_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes
                    -Wmissing-prototypes -Wvla $<$<BOOL:${POLYCRON_WERROR}>:-Werror>)

if(POLYCRON_SANITIZE OR POLYCRON_FUZZ)
  add_compile_options(-O1 -fsanitize=address,undefined -fno-sanitize-recover=all
                      -fno-omit-frame-pointer $<$<BOOL:${POLYCRON_FUZZ}>:-fsanitize=fuzzer-no-link>)
  add_link_options(-fsanitize=address,undefined)
elseif(NOT CMAKE_BUILD_TYPE STREQUAL Debug AND NOT CMAKE_C_FLAGS MATCHES _FORTIFY_SOURCE)
  # It needs the optimiser, and hides calls from the sanitizers.
  add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()

include(CheckCCompilerFlag)
include(CheckPIESupported)
foreach(flag -fstack-protector-strong -fstack-clash-protection -fcf-protection
             -mbranch-protection=standard)
  string(MAKE_C_IDENTIFIER HAVE${flag} supported)
  check_c_compiler_flag("-Werror ${flag}" ${supported})
  if(${supported})
    add_compile_options(${flag})
  endif()
endforeach()
check_pie_supported()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Our static libraries go only into programs, and are spared the cost of -fPIC.
set(CMAKE_C_COMPILE_OPTIONS_PIC ${CMAKE_C_COMPILE_OPTIONS_PIE})
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack,--as-needed)

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(EVENT REQUIRED IMPORTED_TARGET libevent_core>=2.1)
pkg_check_modules(EVENT_HTTP REQUIRED IMPORTED_TARGET libevent_extra>=2.1)
pkg_check_modules(INIH REQUIRED IMPORTED_TARGET inih)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson>=2.11)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET sqlite3>=3.24)
pkg_check_modules(SYSTEMD IMPORTED_TARGET libsystemd)

add_subdirectory(src)
add_subdirectory(docs)
add_subdirectory(contrib)

if(POLYCRON_TESTS OR POLYCRON_FUZZ)
  enable_testing()
  add_subdirectory(tests)
endif()
