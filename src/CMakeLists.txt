# Each folder is a static library, linked only with what the design lets it use. A main.c is left
# for its program, so that the tests can link the rest.
function(add_folder name folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.c)
  list(FILTER sources EXCLUDE REGEX "/main\\.c$|/base/sandbox\\.c$")
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${ARGN})
endfunction()

# For base/embed.h: `source` has these files, named from the project's top, built into it.
function(embed source)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/ OUTPUT_VARIABLE files)
  set_source_files_properties(${source} PROPERTIES OBJECT_DEPENDS "${files}"
                              COMPILE_OPTIONS -Wa,-I${PROJECT_SOURCE_DIR})
endfunction()

# base/helper.c finds our other programs by their place relative to the program that asks.
set(helpers_built libexec/polycron)
file(RELATIVE_PATH helpers_installed ${CMAKE_INSTALL_FULL_BINDIR}
     ${CMAKE_INSTALL_FULL_LIBEXECDIR}/polycron)
set_property(SOURCE base/helper.c PROPERTY COMPILE_DEFINITIONS
             HELPERS_WHEN_BUILT="../${helpers_built}" HELPERS_WHEN_INSTALLED="${helpers_installed}")

# Where the portable archive has the zones, certificates and locale that a host may lack.
set_property(SOURCE base/host.c base/utf8.c calendar/time/zone_names.c
             PROPERTY COMPILE_DEFINITIONS BUNDLED_DATA="${CMAKE_INSTALL_FULL_DATADIR}/polycron")

# A program that only polycron itself runs. The arguments are its sources.
function(add_private_program name)
  add_executable(${name} ${ARGN})
  set_target_properties(${name} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${helpers_built})
  install(TARGETS ${name} DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/polycron)
endfunction()

# The libraries.

add_folder(base base PkgConfig::JANSSON Threads::Threads)
add_folder(calendar calendar base)
add_folder(jobs jobs calendar PkgConfig::INIH)
add_folder(protocol protocol jobs)

# The supervisor.

add_folder(supervisor supervisor protocol)
add_private_program(polycron-supervisor supervisor/main.c)
target_link_libraries(polycron-supervisor PRIVATE supervisor)

option(POLYCRON_PAM "Support the key pam, if libpam is there" ON)
if(POLYCRON_PAM)
  find_library(PAM_LIBRARY pam)
  find_path(PAM_HEADERS security/pam_appl.h)
endif()
if(POLYCRON_PAM AND PAM_LIBRARY AND PAM_HEADERS)
  target_link_libraries(supervisor PUBLIC ${PAM_LIBRARY})
  set_property(SOURCE jobs/keys/pam_support.c supervisor/exec/session.c
               APPEND PROPERTY COMPILE_DEFINITIONS HAVE_PAM)
endif()

# The daemon.

add_folder(daemon daemon protocol PkgConfig::EVENT PkgConfig::SQLITE rt)
add_executable(polycrond daemon/main.c)
target_link_libraries(polycrond PRIVATE daemon)
install(TARGETS polycrond)

if(SYSTEMD_FOUND)
  target_compile_definitions(daemon PUBLIC HAVE_LIBSYSTEMD)
  target_link_libraries(daemon PUBLIC PkgConfig::SYSTEMD)
endif()

# The command line.

add_folder(cli cli protocol)
# `polycron help` shows every page of the manual.
file(GLOB pages CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/docs/*.md)
embed(cli/topics.c ${pages})
foreach(page IN LISTS pages)
  get_filename_component(name ${page} NAME_WLE)
  string(MAKE_C_IDENTIFIER ${name}_md symbol)
  string(APPEND page_lines "PAGE(${symbol}, \"${name}\")\n")
endforeach()
file(GENERATE OUTPUT generated/manual_pages.inc CONTENT "${page_lines}")
target_include_directories(cli PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
add_executable(polycron cli/main.c)
target_link_libraries(polycron PRIVATE cli)
install(TARGETS polycron)

option(POLYCRON_NCURSES "Build polycron top, if ncurses is there" ON)
if(POLYCRON_NCURSES)
  pkg_check_modules(NCURSES IMPORTED_TARGET ncursesw)
endif()
if(POLYCRON_NCURSES AND NCURSES_FOUND)
  target_link_libraries(cli PUBLIC ${NCURSES_LINK_LIBRARIES})
  set_source_files_properties(cli/top/canvas.c PROPERTIES COMPILE_DEFINITIONS HAVE_NCURSES
                              INCLUDE_DIRECTORIES "${NCURSES_INCLUDE_DIRS}")
endif()

# The helpers.

add_library(sandbox STATIC base/sandbox.c)
target_link_libraries(sandbox PUBLIC base)

option(POLYCRON_LIBSECCOMP "Filter the helpers' system calls, if libseccomp is there" ON)
if(POLYCRON_LIBSECCOMP)
  pkg_check_modules(LIBSECCOMP IMPORTED_TARGET GLOBAL libseccomp>=2.4)
endif()
if(POLYCRON_LIBSECCOMP AND LIBSECCOMP_FOUND)
  target_compile_definitions(sandbox PUBLIC HAVE_LIBSECCOMP)
  set_property(SOURCE daemon/daemon.c APPEND PROPERTY COMPILE_DEFINITIONS HAVE_LIBSECCOMP)
  target_link_libraries(sandbox PRIVATE PkgConfig::LIBSECCOMP)
endif()

file(GLOB web_sources CONFIGURE_DEPENDS helpers/web/*.c)
add_private_program(polycron-web ${web_sources})
target_link_libraries(polycron-web PRIVATE protocol sandbox PkgConfig::EVENT_HTTP PkgConfig::EVENT)
embed(helpers/web/routes.c src/helpers/web/page.css src/helpers/web/live.js)

add_private_program(polycron-match helpers/match/main.c)
target_link_libraries(polycron-match PRIVATE sandbox)

add_folder(reader helpers/reader jobs)
add_private_program(polycron-reader helpers/reader/main.c)
target_link_libraries(polycron-reader PRIVATE reader sandbox)

# Makes polycron-NAME from helpers/NAME/, if pkg-config finds `module` and POLYCRON_<LIBRARY> is
# left on. HAVE_<LIBRARY> says whether it did. No other program is linked with the library.
function(add_optional_helper name library module)
  option(POLYCRON_${library} "Build polycron-${name}, if ${module} is there" ON)
  if(POLYCRON_${library})
    pkg_check_modules(${library} IMPORTED_TARGET ${module})
  endif()
  if(NOT POLYCRON_${library} OR NOT ${library}_FOUND)
    set(HAVE_${library} OFF CACHE INTERNAL "")
    file(REMOVE ${PROJECT_BINARY_DIR}/${helpers_built}/polycron-${name})
    return()
  endif()
  set(HAVE_${library} ON CACHE INTERNAL "")
  file(GLOB own CONFIGURE_DEPENDS helpers/${name}/*.c)
  add_private_program(polycron-${name} ${own})
  target_link_libraries(polycron-${name} PRIVATE protocol sandbox PkgConfig::${library})
endfunction()

# The parts of polycron-http that need no libcurl, for the tests.
add_library(http_formats STATIC EXCLUDE_FROM_ALL helpers/http/answer.c helpers/http/formats.c)
target_link_libraries(http_formats PUBLIC protocol)

add_optional_helper(http LIBCURL libcurl>=7.66)
add_optional_helper(fleet LIBCURL libcurl>=7.66)
add_optional_helper(ical LIBICAL libical>=3.0.5)
