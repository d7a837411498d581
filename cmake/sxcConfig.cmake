# Gives sxc::sxc (shared) and sxc::static.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/sxcTargets.cmake")
