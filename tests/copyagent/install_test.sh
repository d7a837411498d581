#!/bin/bash
# The installed library, as a program outside the project uses it.
# shellcheck source=tests/support/harness.sh
source "$(dirname "$0")/../support/harness.sh"

prefix="$work/an installation"
cmake --install "$build" --prefix "$prefix" >/dev/null || fail "cannot install"
library=$(find "$prefix" -name libsxc.so)
export PKG_CONFIG_PATH=${library%/*}/pkgconfig LD_LIBRARY_PATH=${library%/*}
sanitizers=$(sed -n 's/^SXC_SANITIZE:STRING=\(..*\)/-fsanitize=\1/p' "$build/CMakeCache.txt")

test_the_sample_builds_with_pkg_config_alone() {
	# pkg-config escapes spaces for a shell.
	eval "cc -std=c11 -Wall -Wextra -Werror $sanitizers ${source_root@Q}/samples/perform-copy.c" \
		"$(pkg-config --cflags --libs sxc)"
	./a.out >out
	equal "sxc $(pkg-config --modversion sxc)" "$("$prefix/bin/sxc" --version)"
}

test_the_store_sample_builds_with_pkg_config_alone() {
	eval "cc -std=c11 -Wall -Wextra -Werror $sanitizers ${source_root@Q}/samples/keep-objects.c" \
		"$(pkg-config --cflags --libs sxc-store)"
	exits 0 ./a.out store
	has out 'Hello, store.' 'on d2'
	equal "$(sxc store --dir store get notes hello -)" 'Hello, store.'
}

test_libsxc_links_nothing_of_the_store() {
	ldd "$library" >out
	for name in sqlite fuse blkid; do lacks out "$name"; done
}

test_the_store_has_no_engine_of_its_own() {
	LD_LIBRARY_PATH='' ldd "${library%.so}store.so" >out
	has out "libsxc.so.1 => ${library%/*}/"
	nm "${library%.so}store.so" >out
	has out 'U sxcAgentRun'
	lacks out sxcMakePlan
}

test_the_cmake_package_gives_each_library() {
	cp "$source_root"/samples/{perform-copy,keep-objects}.c .
	cat >CMakeLists.txt <<-'END'
		cmake_minimum_required(VERSION 3.22)
		project(user C)
		find_package(sxc 0.1 REQUIRED)
		foreach(library sxc static)
		  add_executable(with-${library} perform-copy.c)
		  target_link_libraries(with-${library} sxc::${library})
		endforeach()
		add_executable(with-store keep-objects.c)
		target_link_libraries(with-store sxc::store)
		add_executable(with-both both.c)
		target_link_libraries(with-both sxc::store)
	END
	cat >both.c <<-'END'
		#include <stdio.h>
		#include <sxc/store.h>
		int main(void) { return puts(sxcStatusName(sxcStoreCycle(NULL, NULL))) < 0; }
	END
	exits 0 cmake -G Ninja -B made -DCMAKE_PREFIX_PATH="$prefix" -DCMAKE_C_FLAGS="$sanitizers"
	exits 0 cmake --build made
	made/with-sxc >out
	made/with-static >out
	made/with-store store >out
	equal "$(made/with-both)" invalid
}

test_exactly_the_public_functions_are_exported() {
	equal "$(nm -D --defined-only "$library" "${library%.so}store.so" | sed -n 's/.* T \(.*\)@@SXC_[A-Z_]*[0-9]$/\1/p' | sort)" \
		"$(grep -ohP '^\w.*?\Ksxc\w+(?=\()' "$prefix"/include/sxc/*.h | sort)"
}

test_each_header_stands_alone() {
	for header in "$prefix"/include/sxc/*.h; do
		cc -std=c11 -pedantic -Werror -fsyntax-only -I"$prefix/include" "$header"
	done
}

run_tests
