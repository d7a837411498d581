#include "cli/verbtable.h"

#include <string.h>

#include "cli/entries.h"

static const SxcVerbForm forms[sxcVerbCount] = {
    [sxcVerbRoot] = {"", .isGroup = true,
                     .page =
                         "sxc copies data on SCSI storage without passing it through the host."},

    [sxcVerbRun] = {"run", "JOB", 1, 1, "Run a job file.",
                    .example = "backup.xml --require-offload", .run = sxcCopyVerb,
                    .complete = sxcCheckScratchOption},
    [sxcVerbPlan] = {"plan", "JOB", 1, 1, "Show who would carry each step, and write nothing.",
                     .example = "backup.xml --dot | dot -Tsvg >backup.svg", .run = sxcCopyVerb,
                     .complete = sxcCheckScratchOption},
    [sxcVerbCopy] =
        {"copy", "SOURCE DESTINATION", 2, 2, "Copy a disk, or a range of it, to another.",
         .example = "iscsi://array/iqn.2026-01.example:a/0 iscsi://array/iqn.2026-01.example:a/1",
         .run = sxcCopyVerb, .complete = sxcCheckCopyOperands},
    [sxcVerbProbe] = {"probe", "URL", 1, 1, "Show a device's identity, geometry and copy limits.",
                      .example = "iscsi://array/iqn.2026-01.example:a/0", .run = sxcProbeVerb},
    [sxcVerbMover] = {"mover", "", 0, 0, "Serve disks, tapes and the data mover over iSCSI.",
                      .example = "--disk data.img,size=1G --tape backup.tap", .run = sxcMoverVerb},
    [sxcVerbBackup] =
        {"backup", "DIRECTORY TAPE", 2, 2,
         "Save files as a pax archive, straight from their disk, or to -.",
         .example = "/srv iscsi://tape-host/iqn.2026-01.example:mover/1 --index monday.index",
         .run = sxcArchiveVerb, .complete = sxcCheckArchiveOperands},
    [sxcVerbRestore] = {"restore", "TAPE DIRECTORY [PATH...]", 2, SIZE_MAX,
                        "Restore files, through the host. TAPE may be a tar file, or -.",
                        .example = "backup.tap /srv home/ann --index monday.index",
                        .run = sxcArchiveVerb, .complete = sxcCheckArchiveOperands},
    [sxcVerbList] = {"list", "TAPE [PATH...]", 1, SIZE_MAX,
                     "List an archive, and check that it is whole. TAPE may be -.",
                     .example = "backup.tap --archive 2", .run = sxcArchiveVerb,
                     .complete = sxcCheckArchiveOperands},

    [sxcVerbJoin] = {"join", .isGroup = true},
    [sxcVerbJoinServe] = {"join serve", "", 0, 0,
                          "Join suppliers to consumers who know only their own devices.",
                          .example = "--socket /run/sxc/join", .run = sxcJoinServeVerb},
    [sxcVerbJoinNew] =
        {"join new", "[GLUE]", 0, 1, "Grant a transfer, and print its two tokens.",
         .example = "--socket /run/sxc/join --read site:data,lba=0,blocks=1M --write site:tape",
         .run = sxcJoinNewVerb},
    [sxcVerbJoinSupply] = {"join supply", "SIDE", 1, 1,
                           "Give a transfer the bytes that a job leaves in \"out\".",
                           .example = "--socket /run/sxc/join --token \"$first\" extents.xml",
                           .run = sxcJoinSideVerb},
    [sxcVerbJoinConsume] = {"join consume", "SIDE", 1, 1,
                            "Have a job take a transfer's bytes from \"in\".",
                            .example = "--socket /run/sxc/join --token \"$second\" tape.xml",
                            .run = sxcJoinSideVerb},

    [sxcVerbKey] = {"key", .isGroup = true},
    [sxcVerbKeyNew] = {"key new", "NAME", 1, 1, "Make a key for encrypting.", .example = "offsite",
                       .run = sxcKeyNewVerb},

    [sxcVerbStore] = {"store", "VERB", .summary = "Keep objects in a pool of disks.",
                      .example = "init, add-disk, put, get or status", .run = sxcStoreVerb,
                      .complete = sxcCompleteStoreOptions, .isGroup = true,
                      .page = "usage: sxc store [--dir DIR] VERB\n"
                              "Keep objects in a pool of disks, which move them without the host."},
    [sxcVerbStoreInit] = {"store init", "", 0, 0, "Make a store.",
                          .example = "--extent 64M --container-max 1T"},
    [sxcVerbStoreAddDisk] = {"store add-disk", "URL", 1, 1, "Label a disk, and add it to the pool.",
                             .example = "first.img --size 10G"},
    [sxcVerbStoreRemoveDisk] = {"store remove-disk", "DISK", 1, 1, "Forget a disk that is empty.",
                                .example = "d2"},
    [sxcVerbStoreAddTape] = {"store add-tape", "URL", 1, 1,
                             "Label a tape, for backups and offline objects.",
                             .example = "/dev/nst0 --name monday"},
    [sxcVerbStorePolicy] = {"store policy", "FILE", 1, 1,
                            "Check a policy, and make it the store's.", .example = "policy.xml"},
    [sxcVerbStoreSet] = {"store set", "", 0, 0, "Change settings, and show them all.",
                         .example = "--rate 50M"},
    [sxcVerbStorePut] = {"store put", "COLLECTION NAME FILE", 3, 3,
                         "Store a file, a folder, or - for standard input.",
                         .example = "photos 2026 ~/Pictures/2026"},
    [sxcVerbStoreGet] = {"store get", "COLLECTION NAME FILE", 3, 3,
                         "Fetch an object or a folder of them; - is standard output.",
                         .example = "photos 2026/may.jpg may.jpg"},
    [sxcVerbStoreLs] = {"store ls", "[COLLECTION [PREFIX]]", 0, 2, "List objects, or collections.",
                        .example = "photos 2026/"},
    [sxcVerbStoreStat] = {"store stat", "COLLECTION NAME", 2, 2,
                          "Show an object's size, and where it lies.",
                          .example = "photos 2026/may.jpg"},
    [sxcVerbStoreChange] = {"store change", "COLLECTION NAME", 2, 2,
                            "Change an object's classes or value.",
                            .example = "photos 2019 --recursive --storage-class cold"},
    [sxcVerbStoreRm] = {"store rm", "COLLECTION NAME", 2, 2, "Remove an object.",
                        .example = "photos 2026 --recursive"},
    [sxcVerbStoreStatus] = {"store status", "", 0, 0, "Show how full each disk and container is.",
                            .example = "--json"},
    [sxcVerbStoreCycle] = {"store cycle", "", 0, 0,
                           "Back up, move and expire the objects that are due.",
                           .example = "--dry-run --as-of 2030-01-01"},
    [sxcVerbStoreRecall] = {"store recall", "COLLECTION NAME", 2, 2,
                            "Bring objects back from tape, ahead of their use.",
                            .example = "photos 2019 --recursive"},
    [sxcVerbStoreShelve] = {"store shelve", "TAPE", 1, 1, "Make a tape ready to be taken out.",
                            .example = "t1"},
    [sxcVerbStoreLoad] = {"store load", "TAPE", 1, 1, "Say that a tape is in its drive to stay.",
                          .example = "t1"},
    [sxcVerbStoreRepack] = {"store repack", "TAPE", 1, 1, "Move what a tape still holds to others.",
                            .example = "t1"},
    [sxcVerbStoreBalance] = {"store balance", "", 0, 0,
                             "Repair, fill the tiers, even out the disks, and finish all moves.",
                             .example = "--dry-run"},
    [sxcVerbStoreEvacuate] = {"store evacuate", "NODE|DISK", 1, 1,
                              "Move everything off a node or a disk.", .example = "rack2"},
    [sxcVerbStoreRelocate] = {"store relocate", "CONTAINER", 1, 1,
                              "Move a container to another disk.", .example = "c1 --to d2"},
    [sxcVerbStoreMoves] = {"store moves", "", 0, 0, "List the queued moves.", .example = "--json"},
    [sxcVerbStorePause] = {"store pause", "", 0, 0,
                           "Hold rebalancing and evacuations where they are.",
                           .example = "--quiet"},
    [sxcVerbStoreResume] = {"store resume", "", 0, 0, "Let them go on.", .example = "--quiet"},
    [sxcVerbStoreCancel] = {"store cancel", "[CONTAINER]", 0, 1,
                            "Drop the moves out of a container, or all moves.", .example = "c1"},
    [sxcVerbStoreScrub] = {"store scrub", "", 0, 0,
                           "Check all checksums and accounts, and repair what can be.",
                           .example = "--dry-run"},
    [sxcVerbStoreRebuild] = {"store rebuild", "DEVICE...", 1, SIZE_MAX,
                             "Make a lost catalogue anew from the disks.",
                             .example = "first.img second.img"},
    [sxcVerbStoreMoveCatalogue] = {"store move-catalogue", "URL|sqlite", 1, 1,
                                   "Move the catalogue to PostgreSQL, or back.",
                                   .example = "postgresql://sxc@db.example.com/sxc"},
    [sxcVerbStoreImport] = {"store import", "", 0, 0,
                            "Store what lies still in the import folder, and remove it.",
                            .example = "--quiet"},
    [sxcVerbStoreMount] = {"store mount", "DIR", 1, 1, "Show the objects as files, for reading.",
                           .example = "/mnt/store"},
    [sxcVerbStoreAdmit] = {"store admit", "USER", 1, 1, "Let a user read through the mount.",
                           .example = "www-data"},
    [sxcVerbStoreDismiss] = {"store dismiss", "USER", 1, 1, "Take that right away.",
                             .example = "www-data"},
    [sxcVerbStoreStart] = {"store start", "", 0, 0,
                           "Start the daemon, which imports, balances and cycles.",
                           .example = "--foreground"},
    [sxcVerbStoreStop] = {"store stop", "", 0, 0, "Stop the daemon.", .example = "--quiet"},
    [sxcVerbStoreMetrics] = {"store metrics", "", 0, 0, "Print metrics for Prometheus.",
                             .example = ">store.prom"},
};

const SxcVerbForm *sxcVerbForm(SxcVerb verb)
{
    return &forms[verb];
}

bool sxcIsInGroup(SxcVerb verb, SxcVerb group)
{
    if (verb == group || group == sxcVerbRoot)
        return true;
    const char *name = forms[verb].name;
    size_t length = strlen(forms[group].name);
    return strncmp(name, forms[group].name, length) == 0 && name[length] == ' ';
}

SxcVerb sxcGroupOf(SxcVerb verb)
{
    SxcVerb innermost = sxcVerbRoot;
    for (SxcVerb group = sxcVerbRoot; group < verb; group++) {
        if (sxcIsInGroup(verb, group))
            innermost = group;
    }
    return innermost;
}

SxcVerb sxcPageOf(SxcVerb verb)
{
    while (!forms[verb].page)
        verb = sxcGroupOf(verb);
    return verb;
}

const char *sxcNameWithin(SxcVerb verb, SxcVerb group)
{
    const char *rest = forms[verb].name + strlen(forms[group].name);
    return rest[0] == ' ' ? rest + 1 : rest;
}

const char *sxcShortName(SxcVerb verb)
{
    return sxcNameWithin(verb, sxcPageOf(sxcGroupOf(verb)));
}
