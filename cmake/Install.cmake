include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(TARGETS sxc)
install(TARGETS amsxc DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/sxc)
install(TARGETS shared static sxcstore EXPORT sxcTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/sxc TYPE INCLUDE)
install(FILES aco/job.xsd nar/site.xsd target/mover.xsd amanda/amanda.xsd
              store/classes/policy.xsd
        DESTINATION ${CMAKE_INSTALL_DATADIR}/sxc)

set(packageFolder ${CMAKE_INSTALL_LIBDIR}/cmake/sxc)
install(EXPORT sxcTargets NAMESPACE sxc:: DESTINATION ${packageFolder})
write_basic_package_version_file(sxcConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/sxcConfig.cmake ${PROJECT_BINARY_DIR}/sxcConfigVersion.cmake
        DESTINATION ${packageFolder})

# Relative to the file itself, so that "cmake --install --prefix" and a moved tree both work.
file(RELATIVE_PATH includeFromPkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
foreach(package sxc sxc-store)
  configure_file(cmake/${package}.pc.in ${package}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${package}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

install(FILES packaging/completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME sxc)

if(SXC_MANUALS)
  file(GLOB manualSources CONFIGURE_DEPENDS docs/*.md packaging/manuals*)
  add_custom_command(OUTPUT man/man1/sxc.1 DEPENDS sxc ${manualSources} VERBATIM
                     COMMAND ${PROJECT_SOURCE_DIR}/packaging/manuals $<TARGET_FILE:sxc> man)
  add_custom_target(manuals ALL DEPENDS man/man1/sxc.1)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/man/ TYPE MAN)
endif()
