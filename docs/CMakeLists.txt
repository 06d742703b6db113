install(DIRECTORY ./ TYPE DOC FILES_MATCHING PATTERN *.md PATTERN *.png)

find_program(LOWDOWN lowdown)
if(NOT LOWDOWN)
  message(STATUS "lowdown is missing, so there will be no man pages")
  return()
endif()

function(add_man_page source name section summary)
  set(tool ${PROJECT_SOURCE_DIR}/contrib/man-page)
  add_custom_command(
    OUTPUT ${name}.${section}
    COMMAND ${tool} ${LOWDOWN} ${CMAKE_CURRENT_SOURCE_DIR}/${source} ${name} ${section} ${summary}
            ${PROJECT_VERSION}
    DEPENDS ${source} ${tool}
    VERBATIM)
  add_custom_target(man_${name} ALL DEPENDS ${name}.${section})
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.${section}
          DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endfunction()

add_man_page(polycron.md polycron 1 "explain schedules and control the job scheduler")
add_man_page(job-files.md polycron-jobs 5 "job files of the polycron scheduler")
add_man_page(crontab.md polycron-crontab 5 "crontabs and anacrontabs, as polycron runs them")
add_man_page(schedules.md polycron-schedules 7 "the syntaxes of polycron's schedules")
add_man_page(polycrond.md polycrond 8 "job scheduler")
