# shellcheck shell=bash
# For tests that run amsxc without an Amanda server. Source it first: it starts the test again in a
# mount namespace of its own, where /etc is covered, since the settings have a fixed path.
if ((EUID == 0)) && [[ -z ${SXC_TEST_IS_APART-} ]]; then
	SXC_TEST_IS_APART=1 exec unshare --mount bash "$0" "$@"
fi
# shellcheck source=tests/support/targets.sh
source "$(dirname "${BASH_SOURCE[0]}")/../support/targets.sh"
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "${BASH_SOURCE[0]}")/../support/mishaps.sh"

need_root
mkdir "$work/cover"
mount -t tmpfs none "$work/cover"
defer umount --lazy "$work/cover"
mkdir "$work"/cover/{upper,work}
mount -t overlay -o "lowerdir=/etc,upperdir=$work/cover/upper,workdir=$work/cover/work" none /etc

# Takes the settings from standard input.
install_settings() {
	install -d -m 755 -o root /etc/sxc
	install -m 600 /dev/stdin /etc/sxc/amanda.xml
}
