# Gives sxc::sxc (shared), sxc::static and sxc::store.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/sxcTargets.cmake")
