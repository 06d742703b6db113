# One static library, from which each program takes only what it calls. .ci/check-layers keeps the
# folders in order. A main.c is left for its program.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(polycron_core STATIC ${sources})
target_include_directories(polycron_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(polycron_core PUBLIC
                      PkgConfig::EVENT
                      PkgConfig::INIH
                      PkgConfig::JANSSON
                      PkgConfig::SQLITE
                      PkgConfig::SYSTEMD
                      Threads::Threads)

add_executable(polycrond daemon/main.c)
target_link_libraries(polycrond PRIVATE polycron_core)
add_executable(polycron cli/main.c)
target_link_libraries(polycron PRIVATE polycron_core)
install(TARGETS polycrond polycron)
