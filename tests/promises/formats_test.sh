#!/bin/bash
# Files that users have written for a release. docs/testing.md says where the other samples are opened.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"

formats=$source_root/tests/formats

test_a_job_and_its_site_file() {
	cp "$formats"/{job,site}-1.xml .
	printf abcdefghijklmnop >data.img
	truncate -s 1M data.img
	exits 0 sxc run job-1.xml --site site-1.xml --json
	json '.markers == ["copied"]'
	equal "$(<given)" 'cdef[one][twmn'
	cmp copy.img <({ printf '\0[one][two]\0\0cdef' && head -c 4079 /dev/zero && printf mnop && head -c 12284 /dev/zero; })
	cmp job.tap <({ printf '[one][tw' | tape_record && printf 'o]\0\0cdef' | tape_record && filemark; })
}

test_a_policy() {
	store init
	store add-disk a.img --size 32M --tier flash
	on 2030-10-12 sxc store policy "$formats/policy-1.xml" --quiet
	on 2030-10-12 sxc store put accounts x /dev/null --quiet
	exits 0 sxc store stat accounts x --json
	json '.storage_class == "quick"' '.management_class == "open-books"'
	exits 0 sxc store cycle --dry-run --as-of 2030-10-31 --json
	json 'any(.actions[]; .action == "transition" and (.time | startswith("2030-10-31")))'
	refuses 'accounts must be kept' change accounts x --management-class scratch
}

test_a_movers_settings() {
	install -m 600 "$formats/mover-1.xml" .
	start_mover --settings mover-1.xml
	exits 0 sxc probe "iscsi://someone%not-a-real-secret@${lun#iscsi://}5" --initiator iqn.2026-01.com.example:host --json
	json '.block_size == 4096' '.blocks == 256'
}

run_tests
