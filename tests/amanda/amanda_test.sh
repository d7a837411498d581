#!/bin/bash
# A real Amanda server, in mount and network namespaces of its own.
if ((EUID == 0)) && [[ -z ${SXC_TEST_IS_APART-} ]]; then
	SXC_TEST_IS_APART=1 exec unshare --mount --net bash "$0" "$@"
fi
# shellcheck source=tests/support/trees.sh
source "$(dirname "$0")/../support/trees.sh"

need_root
command -v amdump >/dev/null || skip_file "Amanda is not installed"
ip link set lo up
ip address add 127.0.0.2/8 dev lo # or Amanda cannot resolve localhost
chmod 755 "$work"

# Lets the folder be changed in this namespace alone.
cover() {
	local layer=$work/layers/${1//\//-}
	mkdir -p "$layer"/{upper,work}
	mount -t overlay -o "lowerdir=$1,upperdir=$layer/upper,workdir=$layer/work" none "$1"
}

applications=$(amgetconf build.APPLICATION_DIR)
configs=$(amgetconf build.CONFIG_DIR)
mkdir "$work/layers"
mount -t tmpfs none "$work/layers"
defer umount --lazy "$work/layers"
for folder in /etc "$applications" /var/log /var/lib/amanda; do
	cover "$folder"
done
scratch=$(amgetconf build.AMANDA_TMPDIR)
install -d -m 700 -o backup -g backup "$scratch"
mount -t tmpfs -o mode=700,uid=backup,gid=backup none "$scratch"
plugin=$applications/amsxc
install -g backup -m 750 "$build/amsxc" "$plugin"
setcap cap_dac_read_search=ep "$plugin"

as_backup() {
	setpriv --reuid backup --regid backup --init-groups "$@"
}

set_up() {
	make_file_system ext4
	mkdir -m 700 mnt/private
	noise mnt/private/large 5M
	echo first >'mnt/private/a file'
	echo gone >mnt/private/gone
	touch mnt/private/{excluded,excluded-by-list}
	echo './private/*-list' >mnt/.excludes
	start_mover --disk fs.img,read-only --tape 1.tap,capacity=8M --tape 2.tap
	install -d -o backup -g backup vt vt/slot{1..6} state state/{info,log,index} amsxc "$configs/xc"
	install -o backup /dev/null "$configs/xc/tapelist"
	install -d /etc/sxc
	install -m 600 /dev/stdin /etc/sxc/amanda.xml <<-END
		<amanda version="1" state="$PWD/amsxc">
		  <directory path="$PWD/mnt" disk="${lun}0"/>
		  <tape name="one" url="${lun}1"/><tape name="two" url="${lun}2"/>
		</amanda>
	END
	xmllint --noout --schema "$source_root/amanda/amanda.xsd" /etc/sxc/amanda.xml 2>err
	cat >"$configs/xc/amanda.conf" <<-END
		dumpuser "backup"
		infofile "$PWD/state/info"
		logdir "$PWD/state/log"
		indexdir "$PWD/state/index"
		tpchanger "chg-disk:$PWD/vt"
		labelstr "^xc-[0-9]+$"
		autolabel "xc-%%" empty
		tapecycle 6
		dumpcycle 5
		define tapetype manifests {
		  length 1000 gbytes
		}
		tapetype "manifests"
		define application sxc {
		  plugin "amsxc"
		}
		define dumptype sxc {
		  program "APPLICATION"
		  application "sxc"
		  auth "local"
		  compress none
		  index yes
		  holdingdisk never
		  exclude file "./private/excluded"
		  exclude list optional ".excludes" "absent"
		}
	END
	echo "localhost data $PWD/mnt sxc" >"$configs/xc/disklist"
	printf '%s\n' 'auth "local"' 'index-server "localhost"' 'tape-server "localhost"' >"$configs/xc/amanda-client.conf"
}

# recover FOLDER COMMAND...: it ends well whatever happens, so its files have to be compared.
recover() (
	mkdir "$1"
	cd "$1"
	printf '%s\n' 'setdisk data' "${@:2}" extract Y Y Y Y quit | amrecover -C xc -h localhost >../recovered 2>&1
)

dump() {
	as_backup amdump xc || fail "amdump failed: $(as_backup amreport xc)"
}

reclaim() {
	as_backup amadmin xc find | exits 0 as_backup "$plugin" reclaim --config xc "$@"
}

test_amanda_checks_dumps_recovers_and_reclaims() {
	set_up
	exits 0 as_backup amcheck xc
	dump
	exits 0 as_backup amreport xc
	exits 0 as_backup amcheckdump xc
	below "$(du -sk vt | cut -f 1)" 200

	echo second >'mnt/private/a file'
	rm mnt/private/gone
	noise mnt/private/spanning 4M
	dump
	exits 0 as_backup amadmin xc find
	grep -Eq 'data +1 .* xc-02 .* OK' out
	exits 0 as_backup amcheckdump xc
	[[ -s 2.tap ]]

	recover one 'add "private/a file"'
	equal "$(find one -type f)" 'one/private/a file'
	cmp 'one/private/a file' 'mnt/private/a file'
	recover all 'add private'
	same_trees mnt/private all/private ! -name 'excluded*'
	[[ ! -e all/private/excluded && ! -e all/private/excluded-by-list ]]

	tail -c +32769 vt/slot2/00001.* >manifest
	exits 0 as_backup "$plugin" index <manifest
	equal "$(<out)" $'/\n/lost+found/\n/private/\n/private/a file\n/private/spanning'

	# The first tape has both dumps, and the second the end of the later one.
	exits 2 as_backup "$plugin" reclaim --config xc --hours 0 </dev/null
	printf 'date host\n2020-01-01 00:00:00 other\n' | exits 2 as_backup "$plugin" reclaim --config xc --hours 0
	has err "another configuration's"
	reclaim --hours 0
	as_backup amrmtape xc xc-02 >/dev/null
	reclaim
	[[ -s 1.tap && -s 2.tap ]]
	reclaim --hours 0
	[[ -s 1.tap && ! -s 2.tap ]]
	exits 2 as_backup "$plugin" validate <manifest
	recover old 'add private/large'
	cmp old/private/large mnt/private/large

	dump
	sxc backup mnt/private "${lun}2" --append --exclude '[ls]*' --quiet
	cp 2.tap before
	as_backup amrmtape xc "$(head -n 1 "$configs/xc/tapelist" | cut -d ' ' -f 2)" >/dev/null
	as_backup amadmin xc find | exits 2 as_backup "$plugin" reclaim --config xc --hours 0
	has err 'what amsxc did not write'
	cmp 2.tap before
	echo 'No dump to list' | exits 2 as_backup "$plugin" reclaim --config xc --hours 0
	[[ -s 1.tap ]]
	echo 'No dump to list' | exits 2 as_backup "$plugin" reclaim --config xc --hours 0 --forget-all
	[[ ! -s 1.tap ]]
	cmp 2.tap before
	stop_mover
}

test_stored_settings_and_a_stored_catalogue_open() {
	install -d -o backup -g backup /etc/sxc/{saved,state}
	chmod 755 /etc/sxc
	defer rm -r /etc/sxc
	install -m 600 "$source_root/tests/formats/amanda-1.xml" /etc/sxc/amanda.xml
	install -o backup "$source_root/tests/formats/amsxc-catalogue-1" /etc/sxc/state/catalogue
	install -o backup /dev/null /etc/sxc/one.tap
	exits 0 as_backup "$plugin" backup --config xc --host localhost --disk data --timestamp 20260102000000 --level 0 \
		--device /etc/sxc/saved 3>messages
	has /etc/sxc/state/catalogue 'dump two 20260101000000 xc' 'full two' 'dump one 20260102000000 xc'
}

# dump_level LEVEL: leaves the index of its manifest in ./out.
dump_level() {
	as_backup "$plugin" backup --config xc --host localhost --disk data --device "$PWD/mnt" --record \
		--timestamp 20260101000000 --level "$1" >manifest 3>messages
	exits 0 as_backup "$plugin" index <manifest
}

test_a_level_builds_only_on_those_since_the_last_full_dump() {
	set_up
	rm mnt/private/large
	dump_level 0
	dump_level 1
	touch mnt/before
	dump_level 0
	touch mnt/after
	dump_level 2
	equal "$(grep -v '/$' out)" /after
	stop_mover
}

test_its_privilege_reaches_only_what_root_has_listed() {
	set_up
	local command=("$plugin" backup --config xc --host localhost --disk data --timestamp 20260101000000 --level 0)
	exits 2 as_backup "${command[@]}" --device /etc --directory /etc 3>messages
	has messages 'sendbackup: error [/etc is not a <directory>'
	exits 2 as_backup "${command[@]}" --device "$PWD/mnt/../.." 3>messages
	chmod 660 /etc/sxc/amanda.xml
	exits 2 as_backup "${command[@]}" --device "$PWD/mnt" 3>messages
	has messages 'nobody else may write'
	[[ ! -s 1.tap && ! -s out && ! -s err ]]
	chmod 600 /etc/sxc/amanda.xml
	exits 0 as_backup "${command[@]}" --device "$PWD/mnt" 3>messages
	grep -Eq '^\| (4\.9|5(\.0)?) MiB offloaded' messages
	mv out manifest
	exits 2 as_backup "$plugin" restore --target mnt/private/inside <manifest
	stop_mover
}

run_tests
