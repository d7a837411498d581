pkg_check_modules(CUNIT REQUIRED IMPORTED_TARGET cunit)

file(GLOB supportSources CONFIGURE_DEPENDS support/*.c)
add_library(support STATIC ${supportSources})
target_compile_definitions(support PRIVATE SXC_PROGRAM="$<TARGET_FILE:sxc>")
add_dependencies(support sxc)
target_link_libraries(support PUBLIC target join backup store PkgConfig::CUNIT)

# The stand-in is called before a sanitizer has started, so it is built without.
add_library(mishap-state OBJECT support/mishaps/state.c support/mishaps/durable.c)
add_library(mishap-calls OBJECT support/mishaps/calls.c)
target_compile_options(mishap-state PRIVATE -fno-sanitize=all)
target_compile_options(mishap-calls PRIVATE -fno-sanitize=all -fno-builtin)
add_library(mishaps MODULE $<TARGET_OBJECTS:mishap-state> $<TARGET_OBJECTS:mishap-calls>)
add_executable(mishap tools/mishap.c $<TARGET_OBJECTS:mishap-state>)
target_compile_definitions(mishap PRIVATE MISHAPS_LIBRARY="$<TARGET_FILE:mishaps>")
target_link_options(mishaps PRIVATE -fno-sanitize=all)
target_link_options(mishap PRIVATE -fno-sanitize=all)
target_compile_options(mishap PRIVATE -fno-sanitize=all)
add_dependencies(mishap mishaps)

# A test is named for its path: translator/random_test.c is translator-random. Its labels are
# the builds in which scripts/test runs it, which has 20 minutes on two cores.
file(GLOB testFiles CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.c */*_test.sh)
foreach(file ${testFiles})
  string(REGEX REPLACE "(.*)/(.*)_test.*" "\\1-\\2" name ${file})
  if(file MATCHES "\\.c$")
    add_executable(${name} ${file})
    target_link_libraries(${name} PRIVATE support)
    file(STRINGS ${file} usesMishaps REGEX "^#include .*/(mishaps|outage)\\.h")
    if(usesMishaps)
      target_link_libraries(${name} PRIVATE mishap-state mishap-calls)
    endif()
    set(command $<TARGET_FILE:${name}>)
    set(builds optimised sanitized)
  else()
    set(command bash ${CMAKE_CURRENT_SOURCE_DIR}/${file} ${PROJECT_BINARY_DIR})
    set(builds sanitized)
  endif()
  add_test(NAME ${name} COMMAND ${command})
  # Each test that makes a store runs on both catalogues, but for those that are about one.
  if(name MATCHES "^store-" AND NOT name MATCHES "-(checkpoint|cost|crash|dryrun|exits|forged|hosts|life|mishaps|misuse|pipes|placement|planner|postgres|power)$")
    add_test(NAME ${name}-postgres COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/support/on-postgres
                                           ${PROJECT_BINARY_DIR} ${command})
    set_tests_properties(${name}-postgres PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE 77 LABELS optimised)
  endif()
  # Of these, the tests in which a mover serves a tape run on the imitation of an LTO drive too.
  if(name MATCHES "^(backup-(archives|disks)|store-(tape|sharing|lies)|media-sharing|cli-recovery|manager-transforms)$")
    add_test(NAME ${name}-lto COMMAND env SXC_MOVER_PROFILE=lto ${command})
    set_tests_properties(${name}-lto PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE 77 LABELS optimised)
  endif()
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE 77 LABELS "${builds}")
endforeach()

set_tests_properties(rig-kernel target-conformance backup-disks store-hosts promises-abi
                     rig-lio rig-store manager-transforms cli-power store-power
                     store-exits-postgres PROPERTIES LABELS optimised)
# These are left to the long run. Each has its twin on the other catalogue in the usual one.
set_tests_properties(store-cycle store-nodes-postgres store-kills-postgres store-manager-postgres
                     store-mover-postgres store-rebuild-postgres store-tape-postgres
                     store-pool-postgres store-lies-postgres store-objects backup-disks-lto
                     PROPERTIES LABELS long)

# The longest start first.
set_tests_properties(copyagent-sweep rig-kernel translator-random target-conformance backup-disks
                     store-crash store-pool store-objects store-tape store-nodes store-nodes-postgres
                     store-hosts store-postgres target-serve PROPERTIES COST 100)
# Its guest is emulated, and slows down most beside other work.
set_tests_properties(rig-kernel PROPERTIES TIMEOUT 1200)
# It is long when it is not thinned.
set_tests_properties(store-crash PROPERTIES TIMEOUT 1800)
# It looks for leaks, and is long when it is not thinned.
set_tests_properties(store-mishaps PROPERTIES LABELS sanitized TIMEOUT 3600)
# It forks at every step, and would copy the page tables of all that ASan holds back.
set_tests_properties(store-crash PROPERTIES ENVIRONMENT ASAN_OPTIONS=quarantine_size_mb=8)

add_executable(relay tools/relay.c)
target_link_libraries(relay PRIVATE static)
add_executable(compare-drive tools/compare_drive.c)
target_link_libraries(compare-drive PRIVATE support)
add_executable(untap tools/untap.c)
if(SXC_SANITIZE)
  target_sources(amsxc PRIVATE tools/no_leak_check.c)
else()
  add_library(no-leak-check OBJECT tools/no_leak_check.c) # for clang-tidy
endif()
