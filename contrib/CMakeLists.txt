# What is installed beside the programs and the manual.

# systemd looks in lib/, also where other libraries are in lib64/.
set(POLYCRON_UNIT_DIR lib/systemd CACHE STRING "Holds system/ and user/ for systemd's units")

install(PROGRAMS polycron-claim TYPE BIN)
install(FILES completions/polycron.bash RENAME polycron
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES completions/_polycron DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions)
install(FILES prometheus/polycron.rules.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/polycron)

# Where the daemon does not look, so that none of them fires.
install(DIRECTORY ../etc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/polycron/examples)

configure_file(install.cmake.in install.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/install.cmake)
