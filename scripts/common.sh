# shellcheck shell=bash
# What the scripts share: installing packages, and building.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")

# GCC 16 and CMake 4.4 are needed too, and are newer than Debian's.
# shellcheck disable=SC2034 # read by the scripts
build_packages=(libc6-dev ninja-build pkg-config libiscsi-dev libxml2-dev
	libsgutils2-dev libjansson-dev libxxhash-dev libisal-dev nettle-dev libarchive-dev
	libzstd-dev libsodium-dev libsqlite3-dev libpq-dev libblkid-dev libfuse3-dev
	zlib1g-dev liblzma-dev libbz2-dev)

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# A name that another package provides, as pkgconf does pkg-config, counts as installed.
install_missing() {
	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian, so nothing is installed. Its names for what is needed: $*" >&2
		return
	fi
	local installed package missing=()
	installed=$(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
		sed -n 's/^installed //p' | tr -s ', ' '\n')
	for package; do
		grep -qFx -- "$package" <<<"$installed" || missing+=("$package")
	done
	((${#missing[@]})) || return 0
	echo "Installing missing Debian packages: ${missing[*]}" >&2
	if ((EUID != 0)) && ! command -v sudo >/dev/null; then
		echo "There is no sudo. Have root install them, and run this again." >&2
		return 1
	fi
	as_root apt-get -qq update >&2
	as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends \
		"${missing[@]}" >/dev/null
}

# build_in FOLDER [CMAKE_OPTION...]: builds everything, or else the build_targets.
build_in() {
	local folder=$root/$1
	shift
	local generator=(-G Ninja)
	[[ ! -e $folder/CMakeCache.txt ]] || generator=()
	cmake -S "$root" -B "$folder" "${generator[@]}" --log-level=WARNING "$@" >/dev/null
	cmake --build "$folder" --parallel "$(nproc)" --target "${build_targets[@]-all}" >&2
}
