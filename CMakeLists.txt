cmake_minimum_required(VERSION 4.4)
project(sxc VERSION 0.1.0 DESCRIPTION "Copies on SCSI storage that do not pass through the host"
        LANGUAGES C)

option(SXC_TESTS "Build the tests and benchmarks" OFF)
option(SXC_FUZZ "Build the fuzzers, with clang" OFF)
option(SXC_WERROR "Treat warnings as errors" OFF)
option(SXC_MANUALS "Make the manual pages, with lowdown" OFF)
set(SXC_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "" FORCE)
endif()

if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_C_COMPILER_VERSION VERSION_LESS 16 OR
   CMAKE_C_COMPILER_ID STREQUAL Clang AND CMAKE_C_COMPILER_VERSION VERSION_LESS 22)
  message(FATAL_ERROR "sxc needs GCC 16 or Clang 22, and ${CMAKE_C_COMPILER} is "
                      "${CMAKE_C_COMPILER_VERSION}. Set CC to a newer compiler.")
endif()

# The public headers keep to C11, for the programs that use them.
set(CMAKE_C_STANDARD 23)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Assertions stay in: stopping is better than writing wrong bytes.
string(REPLACE "-DNDEBUG" "" CMAKE_C_FLAGS_RELWITHDEBINFO "${CMAKE_C_FLAGS_RELWITHDEBINFO}")
string(REPLACE "-DNDEBUG" "" CMAKE_C_FLAGS_RELEASE "${CMAKE_C_FLAGS_RELEASE}")

find_package(Threads REQUIRED)
find_package(Iconv REQUIRED) # the C library's, unless the header of GNU libiconv hides that
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBRARIES REQUIRED libiscsi libxml-2.0 libzstd libsodium)
pkg_check_modules(XXHASH REQUIRED libxxhash)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(TARGET_LIBRARIES REQUIRED IMPORTED_TARGET libisal nettle)
pkg_check_modules(ARCHIVE REQUIRED IMPORTED_TARGET libarchive zlib liblzma)
find_package(BZip2 REQUIRED)
pkg_check_modules(STORE_LIBRARIES REQUIRED IMPORTED_TARGET sqlite3>=3.37 blkid libxml-2.0)
pkg_check_modules(LIBPQ REQUIRED libpq) # for its header: it is loaded when it is needed
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.12)
find_library(SGUTILS sgutils2 REQUIRED)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 XXH_INLINE_ALL
                        SXC_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wno-format-nonliteral
                    -Wmissing-prototypes -fno-semantic-interposition -fstack-protector-strong
                    $<$<BOOL:${SXC_WERROR}>:-Werror>)
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
include_directories(SYSTEM ${LIBRARIES_INCLUDE_DIRS} ${LIBPQ_INCLUDE_DIRS})
if(SXC_SANITIZE)
  add_compile_options(-fsanitize=${SXC_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${SXC_SANITIZE})
endif()

if(SXC_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

file(GLOB librarySources CONFIGURE_DEPENDS
     base/*.c format/*.c transform/*.c aco/*.c scsi/*.c translator/*.c simulator/*.c nar/*.c
     media/*.c copyagent/*.c manager/*.c)
add_library(objects OBJECT ${librarySources})
add_library(shared SHARED $<TARGET_OBJECTS:objects>)
add_library(static STATIC $<TARGET_OBJECTS:objects>)
foreach(library shared static)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME sxc)
  target_link_libraries(${library} PRIVATE ${LIBRARIES_LINK_LIBRARIES} ${SGUTILS} ${Iconv_LIBRARIES}
                                           Threads::Threads)
endforeach()
set(versionScript ${PROJECT_SOURCE_DIR}/copyagent/libsxc.map)
set_target_properties(shared PROPERTIES VERSION 1.0.0 SOVERSION 1 EXPORT_NAME sxc
                                        LINK_DEPENDS ${versionScript})
target_link_options(shared PRIVATE "LINKER:--version-script=${versionScript}" "LINKER:-z,defs")

# The servers and the backup are apart, so that libsxc links only what a copy needs.
file(GLOB targetSources CONFIGURE_DEPENDS target/*.c simulator/lto/*.c)
add_library(target STATIC ${targetSources})
target_link_libraries(target PUBLIC static PkgConfig::TARGET_LIBRARIES)

file(GLOB joinSources CONFIGURE_DEPENDS join/*.c)
add_library(join STATIC ${joinSources})
target_link_libraries(join PUBLIC static)

file(GLOB backupSources CONFIGURE_DEPENDS backup/*.c)
add_library(backup STATIC ${backupSources})
target_link_libraries(backup PUBLIC static PkgConfig::ARCHIVE BZip2::BZip2)

file(GLOB storeSources CONFIGURE_DEPENDS store/*/*.c)
file(GLOB daemonSources CONFIGURE_DEPENDS store/daemon/*.c)
list(REMOVE_ITEM storeSources ${daemonSources})
add_library(storeObjects OBJECT ${storeSources})
target_link_libraries(storeObjects PRIVATE PkgConfig::STORE_LIBRARIES)
add_library(store STATIC $<TARGET_OBJECTS:storeObjects>)
target_link_libraries(store PUBLIC static PkgConfig::STORE_LIBRARIES m)
add_library(sxcstore SHARED $<TARGET_OBJECTS:storeObjects>)
target_link_libraries(sxcstore PUBLIC shared PRIVATE PkgConfig::STORE_LIBRARIES Threads::Threads m)
set_target_properties(sxcstore PROPERTIES INSTALL_RPATH $ORIGIN) # for libsxc, under any prefix
set(storeVersionScript ${PROJECT_SOURCE_DIR}/store/libsxcstore.map)
set_target_properties(sxcstore PROPERTIES VERSION 1.0.0 SOVERSION 1 EXPORT_NAME store
                                          LINK_DEPENDS ${storeVersionScript})
target_link_options(sxcstore PRIVATE "LINKER:--version-script=${storeVersionScript}" "LINKER:-z,defs")

add_library(daemon STATIC ${daemonSources})
target_link_libraries(daemon PUBLIC store PkgConfig::FUSE)

file(GLOB programSources CONFIGURE_DEPENDS cli/*.c cli/store/*.c)
add_executable(sxc ${programSources})
target_link_libraries(sxc PRIVATE target join backup daemon PkgConfig::JANSSON)

file(GLOB amandaSources CONFIGURE_DEPENDS amanda/*.c)
add_executable(amsxc ${amandaSources})
target_link_libraries(amsxc PRIVATE backup)

include(cmake/Install.cmake)

if(SXC_TESTS)
  enable_testing()
  add_executable(perform-copy samples/perform-copy.c)
  target_link_libraries(perform-copy PRIVATE shared)
  add_executable(keep-objects samples/keep-objects.c)
  target_link_libraries(keep-objects PRIVATE sxcstore)
  add_executable(many-objects bench/many_objects.c)
  target_link_libraries(many-objects PRIVATE store)
  add_executable(balance bench/balance.c)
  target_link_libraries(balance PRIVATE store)
  add_executable(zipf bench/zipf.c)
  target_link_libraries(zipf PRIVATE store)
  add_executable(xcopy-loop bench/xcopy_loop.c)
  target_link_libraries(xcopy-loop PRIVATE ${LIBRARIES_LINK_LIBRARIES})
  add_executable(file-loop bench/file_loop.c)
  add_executable(translate bench/translate.c)
  target_link_libraries(translate PRIVATE static)
  add_subdirectory(tests)
endif()
if(SXC_TESTS OR SXC_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
