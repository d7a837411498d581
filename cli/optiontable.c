#include "cli/optiontable.h"

#include <string.h>

#include "base/arithmetic.h"
#include "cli/verbtable.h"

#define FOR(...) ((const SxcVerb[]){__VA_ARGS__, sxcVerbCount})

#define COPIES sxcVerbRun, sxcVerbPlan, sxcVerbCopy
#define READERS sxcVerbRestore, sxcVerbList
#define ARCHIVES sxcVerbBackup, READERS
#define SIDES sxcVerbJoinSupply, sxcVerbJoinConsume
#define WRITERS COPIES, sxcVerbBackup, sxcVerbJoinServe
#define DEVICE_USERS WRITERS, READERS, sxcVerbMover, sxcVerbProbe
#define SETTERS sxcVerbStoreInit, sxcVerbStoreSet
#define ADDERS sxcVerbStoreAddDisk, sxcVerbStoreAddTape
#define CLASSIFIERS sxcVerbStorePut, sxcVerbStoreChange
#define RELOCATORS                                                                                 \
    sxcVerbStoreBalance, sxcVerbStoreEvacuate, sxcVerbStoreRelocate, sxcVerbStoreScrub,            \
        sxcVerbStoreCycle
#define STORE_TAPE_USERS                                                                           \
    sxcVerbStoreAddTape, sxcVerbStoreGet, sxcVerbStoreCycle, sxcVerbStoreRecall,                   \
        sxcVerbStoreShelve, sxcVerbStoreLoad, sxcVerbStoreRepack, sxcVerbStoreScrub,               \
        sxcVerbStoreRebuild

/* The member of SxcOptions that takes the value. One of the wrong type does not compile. */
// NOLINTBEGIN(bugprone-macro-parentheses): a type and a member
#define OFFSET(Type, member)                                                                       \
    _Generic(((SxcOptions *)NULL)->member, Type: offsetof(SxcOptions, member))
// NOLINTEND(bugprone-macro-parentheses)

#define SWITCH(member) .kind = sxcReadAsSwitch, .offset = OFFSET(bool, member)
#define TEXT(member) .kind = sxcReadAsText, .offset = OFFSET(const char *, member)
#define LIST(member) .kind = sxcReadAsList, .offset = OFFSET(SxcWords, member)
#define NUMBER(member) .kind = sxcReadAsNumber, .offset = OFFSET(uint64_t, member)
#define POSITIVE(member) .kind = sxcReadAsPositive, .offset = OFFSET(uint64_t, member)
#define OPTIONAL(member) .kind = sxcReadAsOptional, .offset = OFFSET(SxcOptionalNumber, member)
#define TIMEOUT(member) .kind = sxcReadAsTimeout, .offset = OFFSET(uint32_t, member)
#define DATE(member) .kind = sxcReadAsDate, .offset = OFFSET(int64_t, member)
#define SETTING .kind = sxcReadAsSetting, .offset = OFFSET(SxcWords, store.settings)

const SxcOptionForm sxcOptionForms[] = {
    /* mover */
    {"--disk", "URL", FOR(sxcVerbMover), "the next LUN; add ,block-size=N ,size=N or ,read-only",
     .kind = sxcReadAsDisk},
    {"--tape", "URL", FOR(sxcVerbMover), "the next LUN; add ,capacity=N or ,read-only",
     .kind = sxcReadAsTape},
    {"--listen", "ADDRESS", FOR(sxcVerbMover), "with :PORT; 127.0.0.1:3260 by default",
     TEXT(mover.listen)},
    {"--target", "IQN", FOR(sxcVerbMover), "the target's name", TEXT(mover.target)},
    {"--settings", "FILE", FOR(sxcVerbMover), "LUNs, CHAP secrets, and who sees which LUN",
     TEXT(mover.settings)},
    {"--no-auth", NULL, FOR(sxcVerbMover), "serve beyond loopback without CHAP",
     SWITCH(mover.noAuth)},
    {"--profile", "NAME", FOR(sxcVerbMover),
     "imitate another mover, such as lio or ctl, or with lto a real drive", TEXT(mover.profile)},
    {"--lid4-first-id", "N", FOR(sxcVerbMover),
     "count a LID4 list's devices from 0 or 1, if in doubt", TEXT(mover.lid4FirstId)},
    {"--fault", "FAULT", FOR(sxcVerbMover), "fail on purpose, as in sense=03/11/00,on=read,after=9",
     .kind = sxcReadAsFault},

    /* backup, restore and list */
    {"--disk", "URL", FOR(sxcVerbBackup), "the file system's disk, as the mover knows it",
     TEXT(archive.disk)},
    {"--index", "FILE", FOR(ARCHIVES), "what the archive holds, and where", TEXT(archive.index)},
    {"--since", "INDEX", FOR(sxcVerbBackup), "save only what has changed since that backup",
     TEXT(archive.since)},
    {"--exclude", "PATTERN", FOR(sxcVerbBackup),
     "leave out these names, or paths if it has a slash", LIST(archive.excludes)},
    {"--exclude-from", "FILE", FOR(sxcVerbBackup), "a pattern on each line, as for rsync or restic",
     LIST(archive.excludeFiles)},
    {"--one-file-system", NULL, FOR(sxcVerbBackup), "do not enter other file systems",
     SWITCH(archive.oneFileSystem)},
    {"--freeze", NULL, FOR(sxcVerbBackup), "hold the file system still meanwhile",
     SWITCH(archive.freeze)},
    {"--append", NULL, FOR(sxcVerbBackup), "write after the tape's last archive",
     SWITCH(archive.append)},
    {"--record-size", "BYTES", FOR(sxcVerbBackup), "64K by default", POSITIVE(archive.recordSize)},
    {"--archive", "NUMBER", FOR(READERS), "which of the tape's archives, from 1",
     POSITIVE(archive.number)},
    {"--numeric-owner", NULL, FOR(sxcVerbRestore), "ignore the names of users and groups",
     SWITCH(archive.numericOwner)},
    {"--next-tape", "URL", FOR(ARCHIVES), "where the archive goes on; may be repeated",
     LIST(archive.nextTapes)},
    {"--change-tape", "COMMAND", FOR(ARCHIVES), "loads the archive's tape number $SXC_TAPE",
     TEXT(archive.changeTape)},
    {"--compress", NULL, FOR(ARCHIVES), "with zstd; reading sees that by itself",
     SWITCH(archive.compress)},
    {"--encrypt", "KEY", FOR(ARCHIVES), "with the key of this name", TEXT(archive.key)},

    /* join */
    {"--socket", "PATH", FOR(sxcVerbJoin), "the server's Unix socket", TEXT(join.socket),
     .isRequired = true},
    {"--read", "URL", FOR(sxcVerbJoinNew),
     "for the supplier; add ,lba=N ,blocks=N or ,block-size=N", LIST(join.supplier.urls)},
    {"--write", "URL", FOR(sxcVerbJoinNew), "for the consumer; the same, or ,size=N or ,capacity=N",
     LIST(join.consumer.urls)},
    {"--supplier-key", "KEY", FOR(sxcVerbJoinNew), "a key that the supplier may use",
     LIST(join.supplier.keys)},
    {"--consumer-key", "KEY", FOR(sxcVerbJoinNew), "a key that the consumer may use",
     LIST(join.consumer.keys)},
    {"--expires", "SECONDS", FOR(sxcVerbJoinNew), "how long both have to come; 600 by default",
     POSITIVE(join.expires)},
    {"--token", "TOKEN", FOR(SIDES), "this side's, unless $SXC_TOKEN has it", TEXT(join.token)},

    /* run, plan and copy, and what other commands share with them */
    {"--skip", "BYTES", FOR(sxcVerbCopy), "start this far into the source", NUMBER(copy.skip)},
    {"--seek", "BYTES", FOR(sxcVerbCopy, ARCHIVES),
     "start this far into the destination or archive disk", NUMBER(seek)},
    {"--length", "BYTES", FOR(sxcVerbCopy), "copy this much, not all that follows",
     OPTIONAL(copy.length)},
    {"--from-extents", "LIST", FOR(sxcVerbCopy), "gather these: LBA,BLOCKS,... or @FILE",
     TEXT(copy.fromExtents)},
    {"--to-extents", "LIST", FOR(sxcVerbCopy), "scatter to these", TEXT(copy.toExtents)},
    {"--block-size", "BYTES", FOR(sxcVerbCopy), "of the lists; a device's own, or 512 for an image",
     POSITIVE(copy.blockSize)},
    {"--format", "FORMAT", FOR(sxcVerbCopy),
     "raw: take a qcow2, VMDK, VHD or .tap file's own bytes", TEXT(copy.format)},
    {"--dense", NULL, FOR(sxcVerbCopy), "copy unmapped ranges like any others", SWITCH(copy.dense)},
    {"--dry-run", NULL, FOR(sxcVerbCopy), "show the plan, and write nothing", SWITCH(copy.dryRun)},
    {"--mover", "MOVER", FOR(WRITERS), "auto (the default), embedded, token, a URL or a site name",
     TEXT(command.mover)},
    {"--require-offload", NULL, FOR(WRITERS), "refuse unless the storage carries every whole block",
     .commandFlag = sxcRequireOffload},
    {"--scratch", "URL", FOR(COPIES), "stage bytes on this disk, which is overwritten",
     TEXT(command.scratch)},
    {"--journal", "FILE", FOR(COPIES), "record progress, and keep staged bytes, in this file",
     TEXT(command.journal)},
    {"--resume", NULL, FOR(sxcVerbRun, sxcVerbCopy), "go on from where the journal says",
     .commandFlag = sxcResume, .needs = "--journal"},
    {"--overwrite", NULL, FOR(sxcVerbRun, sxcVerbCopy, sxcVerbBackup),
     "write to a tape that is not blank", .commandFlag = sxcOverwrite},
    {"--mover-is-stopped", NULL, FOR(sxcVerbRun, sxcVerbCopy),
     "resume without the mover of the earlier run", .commandFlag = sxcMoverIsStopped},
    {"--verify", NULL, FOR(WRITERS), "compare what was written with its source",
     .commandFlag = sxcVerify},
    {"--rate", "SIZE", FOR(WRITERS), "copy no more than this in a second",
     POSITIVE(command.bytesPerSecond)},
    {"--force", NULL, FOR(WRITERS, sxcVerbMover), "write to a device that is mounted or in use",
     .commandFlag = sxcForce},
    {"--dump", "DIR", FOR(sxcVerbPlan), "save each parameter list as DIR/0001.bin, ...",
     TEXT(plan.dump)},
    {"--dot", NULL, FOR(sxcVerbPlan), "draw orders, FIFOs and devices, for Graphviz",
     SWITCH(plan.dot), .takesOutput = true},
    {"--verbose", NULL, FOR(sxcVerbPlan), "show every step and segment of a long plan",
     SWITCH(plan.verbose)},
    {"--quiet", NULL,
     FOR(sxcVerbRun, sxcVerbCopy, sxcVerbBackup, sxcVerbRestore, SIDES, sxcVerbKeyNew),
     "print only errors", SWITCH(quiet)},
    {"--keys", "DIR",
     FOR(sxcVerbRun, sxcVerbPlan, ARCHIVES, sxcVerbMover, sxcVerbJoinServe, sxcVerbKeyNew),
     "the keys' folder (but for a mover: $SXC_KEYS, /etc/sxc/keys)", TEXT(command.keyFolder)},
    {"--site", "FILE", FOR(DEVICE_USERS), "named devices and movers ($SXC_SITE, /etc/sxc/site.xml)",
     TEXT(command.siteFile)},
    {"--initiator", "IQN", FOR(DEVICE_USERS), "log in to iSCSI targets by this name",
     TEXT(command.initiator)},
    {"--timeout", "SECONDS", FOR(DEVICE_USERS), "give up on a disk's command after this long",
     TIMEOUT(command.timeoutSeconds)},
    {"--tape-timeout", "SECONDS", FOR(DEVICE_USERS), "the same for a tape drive, whatever it needs",
     TIMEOUT(command.tapeTimeoutSeconds)},

    /* The settings of a store. The library knows each by its name without the dashes. */
    {"--catalogue", "URL", FOR(sxcVerbStoreInit, sxcVerbStoreRebuild),
     "in PostgreSQL, for many hosts; a file by default", SETTING},
    {"--extent", "BYTES", FOR(sxcVerbStoreInit), "by which containers grow; 4M", SETTING},
    {"--replicas", "N", FOR(sxcVerbStoreInit), "of each stripe unit, each on a node of its own; 1",
     SETTING},
    {"--vnodes", "N", FOR(sxcVerbStoreInit),
     "buckets of stripe units, which are balanced whole; 65,536", SETTING},
    {"--container-min", "SIZE", FOR(SETTERS), "a container's least size; one extent", SETTING},
    {"--container-max", "SIZE", FOR(SETTERS), "its greatest; 4,096 extents", SETTING},
    {"--threshold", "PERCENT", FOR(SETTERS), "of that, from which data leaves it; 80", SETTING},
    {"--dmin", "SIZE", FOR(SETTERS), "the smallest object that may leave; 0", SETTING},
    {"--dmax", "SIZE", FOR(SETTERS), "the largest; 0 for any", SETTING},
    {"--stability", "SECONDS", FOR(SETTERS), "for which it must not have changed; 0", SETTING},
    {"--rmax", "N", FOR(SETTERS), "how many may be leaving at once; 1,024", SETTING},
    {"--relocators", "N", FOR(SETTERS), "that the daemon runs; 1", SETTING},
    {"--poll", "SECONDS", FOR(SETTERS), "between looks at the import folder and the containers; 2",
     SETTING},
    {"--patience", "SECONDS", FOR(SETTERS), "after which a silent worker is replaced; 300",
     SETTING},
    {"--cycle", "SECONDS", FOR(SETTERS), "between the daemon's cycles; 300", SETTING},
    {"--clock-jump", "SECONDS", FOR(SETTERS), "beyond which it holds back expiry; 60d", SETTING},
    {"--repack", "PERCENT", FOR(SETTERS), "of a full tape that must be live, or it is repacked; 25",
     SETTING},
    {"--grace", "SECONDS", FOR(SETTERS), "that a disk may be gone before the daemon repairs; 10m",
     SETTING},
    {"--imbalance", "PERCENT", FOR(SETTERS),
     "from the mean at which it rebalances; 10, or 0 for never", SETTING},
    {"--lease", "SECONDS", FOR(SETTERS), "after which PostgreSQL gives up a silent process; 30",
     SETTING},
    {"--mover", "MOVER", FOR(SETTERS, sxcVerbStoreRebuild),
     "auto, embedded, token, a URL or a site name", SETTING},
    {"--site", "FILE", FOR(SETTERS, sxcVerbStoreRebuild),
     "named devices and movers ($SXC_SITE, /etc/sxc/site.xml)", SETTING},
    {"--initiator", "IQN", FOR(SETTERS, sxcVerbStoreRebuild),
     "log in to iSCSI targets by this name", SETTING},
    {"--timeout", "SECONDS", FOR(SETTERS, sxcVerbStoreRebuild),
     "give up on a SCSI command after this long", SETTING},
    {"--rate", "SIZE", FOR(SETTERS), "move no more than this in a second", SETTING},

    /* The other options of store */
    {"--rate", "SIZE", FOR(RELOCATORS, sxcVerbStoreRepack, sxcVerbStoreRecall),
     "move no more than this in a second", POSITIVE(store.call.bytesPerSecond)},
    {"--size", "SIZE", FOR(sxcVerbStoreAddDisk), "create an image of this size",
     POSITIVE(store.imageSize)},
    {"--capacity", "SIZE", FOR(sxcVerbStoreAddTape), "give a tape image an end",
     POSITIVE(store.capacity)},
    {"--name", "NAME", FOR(ADDERS), "d1, d2 or t1, t2 and so on by default", TEXT(store.name)},
    {"--node", "NAME", FOR(sxcVerbStoreAddDisk), "its fault domain; local by default",
     TEXT(store.node)},
    {"--tier", "NAME", FOR(sxcVerbStoreAddDisk), "disk by default", TEXT(store.tier)},
    {"--force", NULL, FOR(ADDERS, sxcVerbStoreRebuild),
     "overwrite what a device holds; rebuild from too few", .storeFlag = sxcStoreForce},
    {"--moved", NULL, FOR(ADDERS), "it is one of the store's, at a new URL",
     .storeFlag = sxcStoreMoved},
    {"--relabel", NULL, FOR(sxcVerbStoreAddDisk),
     "it is the store's disk at this URL, and has lost its label", .storeFlag = sxcStoreRelabel},
    {"--cache", NULL, FOR(sxcVerbStoreAddDisk), "its tier holds copies of what is read most",
     .storeFlag = sxcStoreCache},
    {"--read-only", NULL, FOR(sxcVerbStoreRebuild), "only to get objects with; write to no disk",
     .storeFlag = sxcStoreReadOnly},
    {"--undo", NULL, FOR(sxcVerbStoreEvacuate), "use it again", .storeFlag = sxcStoreUndo},
    {"--replace", NULL, FOR(sxcVerbStorePut), "replace an object that has the name",
     .storeFlag = sxcStoreReplace},
    {"--skip-existing", NULL, FOR(sxcVerbStorePut), "keep it, and go on",
     .storeFlag = sxcStoreSkipExisting},
    {"--storage-class", "NAME", FOR(CLASSIFIERS), "how long a read may wait",
     TEXT(store.call.storageClass)},
    {"--management-class", "NAME", FOR(CLASSIFIERS), "its backup, transition and expiry",
     TEXT(store.call.managementClass)},
    {"--value", "N", FOR(CLASSIFIERS), "makes it N + 1 times as important; 0",
     NUMBER(store.call.value), .storeFlag = sxcStoreSetsValue},
    {"--no-wait", NULL, FOR(sxcVerbStoreGet, sxcVerbStoreRecall),
     "only request a tape that is on the shelf", .storeFlag = sxcStoreNoWait},
    {"--as-of", "DATE", FOR(sxcVerbStoreCycle), "with --dry-run: at the end of that day, in UTC",
     DATE(store.call.asOf)},
    {"--tapes", NULL, FOR(sxcVerbStoreScrub), "also read the tapes that are not on the shelf",
     .storeFlag = sxcStoreWithTapes},
    {"--recursive", NULL, FOR(sxcVerbStoreRm, sxcVerbStoreChange, sxcVerbStoreRecall),
     "also every name that goes on with a slash; . for all", .storeFlag = sxcStoreRecursive},
    {"--null", NULL, FOR(sxcVerbStoreLs), "end each name with a zero byte",
     SWITCH(store.endsWithNull), .takesOutput = true},
    {"--to", "DISK", FOR(sxcVerbStoreRelocate), "a name or URL; the emptiest other disk by default",
     TEXT(store.to)},
    {"--dry-run", NULL, FOR(RELOCATORS, sxcVerbStorePolicy, sxcVerbStoreRebuild),
     "show what it would do, and change nothing", .storeFlag = sxcStoreDryRun},
    {"--mover-is-stopped", NULL, FOR(sxcVerbStoreScrub),
     "free the space that is held for a mover that is gone", .storeFlag = sxcStoreMoverIsStopped},
    {"--foreground", NULL, FOR(sxcVerbStoreStart, sxcVerbStoreMount),
     "stay, and log to standard error", SWITCH(store.staysInForeground)},
    {"--dir", "DIR", FOR(sxcVerbStore), "the store's folder, unless $SXC_STORE has it",
     TEXT(store.folder)},
    {"--quiet", NULL, FOR(sxcVerbStore), "print only errors, and what was asked for",
     SWITCH(quiet)},

    /* In every group of commands */
    {"--wait", "SECONDS", FOR(WRITERS, READERS, STORE_TAPE_USERS),
     "wait this long for a tape drive that is in use or empty", NUMBER(command.waitSeconds)},
    {"--json", NULL, FOR(sxcVerbRoot), "print one JSON object", .kind = sxcReadAsNothing},
    {"--help", NULL, FOR(sxcVerbRoot), "show this text", SWITCH(help), .skipsChecks = true},
    {"--version", NULL, FOR(sxcVerbRoot), "show the release", SWITCH(version), .skipsChecks = true,
     .notFor = sxcVerbStore},
};

const size_t sxcOptionFormCount = SXC_COUNT(sxcOptionForms);

bool sxcIsOptionOf(const SxcOptionForm *form, SxcVerb verb)
{
    if (form->notFor != sxcVerbRoot && sxcIsInGroup(verb, form->notFor))
        return false;
    for (const SxcVerb *taker = form->verbs; *taker != sxcVerbCount; taker++) {
        if (sxcIsInGroup(verb, *taker))
            return true;
    }
    return false;
}

const SxcOptionForm *sxcFindOption(const char *name, SxcVerb verb)
{
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        const SxcOptionForm *form = &sxcOptionForms[i];
        if (strcmp(form->name, name) == 0 && sxcIsOptionOf(form, verb))
            return form;
    }
    return NULL;
}
