#!/bin/bash
# What init, import and get do on the host, through power cuts and failed calls at each step.
# shellcheck source=tests/support/stores.sh
source "$(dirname "$0")/../support/stores.sh"
# shellcheck source=tests/support/mishaps.sh
source "$(dirname "$0")/../support/mishaps.sh"

# The store is there with its settings, or init can be run again.
judge_init() {
	cut_at_worst
	((status == 0)) || sxc store init --extent 64K --quiet 2>again || has again 'already'
	status_is '.settings.extent | tostring == "65536"'
	[[ -d disk/st/import ]]
}

test_a_new_store_is_durable_or_can_be_made_again() {
	export SXC_STORE=disk/st
	sweep stop change empty_disk judge_init sxc store init --extent 64K
	sweep fail file empty_disk judge_init sxc store init --extent 64K
}

test_init_lacks_memory_at_each_step() {
	export SXC_STORE=disk/st
	stride=${SXC_STORE_STRIDE-1} sweep fail allocation empty_disk judge_init sxc store init --extent 64K
}

# The file goes only once its object is durable.
judge_import() {
	cut_at_worst
	[[ ! -e disk/st/import/c/file ]] || cmp file disk/st/import/c/file
	if ((status == 0)) || [[ ! -e disk/st/import/c/file ]]; then store get c file - | cmp file; fi
}

test_an_import_loses_no_file() {
	export SXC_STORE=disk/st
	empty_disk
	store init --extent 64K --poll 1
	store add-disk disk/st/a.img --size 256K
	noise file 5000
	install -D file disk/st/import/c/file
	mv disk start
	stride=$((${SXC_STORE_STRIDE-1} * 10 - 3)) sweep fail allocation from_start judge_import sxc store import
	sweep stop flush from_start judge_import sxc store import
}

# The catalogue's first flush would cover the folder too, so the cut comes just before that.
test_a_folder_is_ready_before_it_has_a_catalogue() {
	export SXC_STORE=disk/st
	local nth=0 seed
	until [[ -e disk/st/catalogue.db ]]; do
		empty_disk
		with_mishap stop flush $((++nth)) sxc store init
		equal "$status" 137
	done
	for seed in {1..12}; do
		empty_disk
		with_mishap stop flush "$nth" sxc store init
		cut_power some none "$seed"
		[[ -d disk/st/import ]]
	done
}

make_store() {
	store init --extent 64K
	store add-disk a.img --size 1M
	mkdir -p kept/folder
	put one 20000
	put folder/two 100
}

old_file() {
	empty_disk
	mkdir disk/got
	echo old >disk/got/one
}

# Where names outlast data, the file is still the old one or the new.
judge_file() {
	cut_at_worst
	cmp -s kept/one disk/got/one || equal "$((status != 0)) $(<disk/got/one)" '1 old'
	((status == 137)) || [[ -z $(find disk -name '.*') ]]
}

test_a_fetched_file_replaces_the_old_one_whole() {
	make_store
	sweep stop change old_file judge_file sxc store get c one disk/got/one
	sweep fail file old_file judge_file sxc store get c one disk/got/one
}

judge_new_file() {
	cut_at_worst
	if ((status == 0)) || [[ -e disk/one ]]; then cmp kept/one disk/one; fi
}

test_a_new_file_appears_only_when_it_is_durable() {
	make_store
	sweep stop change empty_disk judge_new_file sxc store get c one disk/one
}

judge_folder() {
	judge_file
	((status != 0)) || diff -r kept disk/got
}

test_a_fetched_folder_is_durable() {
	make_store
	sweep stop change old_file judge_folder sxc store get c . disk/got
	sweep fail file old_file judge_folder sxc store get c . disk/got
	empty_disk
	survives_power_cut sxc store get c . disk/new
	diff -r kept disk/new
}

test_an_object_on_standard_output_is_flushed_if_that_is_a_file() {
	make_store
	old_file
	survives_power_cut sh -c 'exec sxc store get c one - >disk/got/one'
	cmp kept/one disk/got/one
}

run_tests
