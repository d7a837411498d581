#include "cli/store/line.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "cli/arguments.h"
#include "cli/spelling.h"
#include "store/classes/calendar.h"

#define BIT(verb) (UINT64_C(1) << (verb))
#define FOR(verb) BIT(sxcVerb##verb)
#define FOR_SETTINGS (FOR(Init) | FOR(Set))
#define FOR_ACCESS (FOR_SETTINGS | FOR(Rebuild))
#define FOR_MOVING (FOR(Balance) | FOR(Evacuate) | FOR(Relocate) | FOR(Scrub) | FOR(Cycle))
#define FOR_ADDING (FOR(AddDisk) | FOR(AddTape))
#define FOR_CLASSES (FOR(Put) | FOR(Change))
#define FOR_TAPES                                                                                  \
    (FOR(AddTape) | FOR(Get) | FOR(Cycle) | FOR(Recall) | FOR(Shelve) | FOR(Load) | FOR(Repack) |  \
     FOR(Scrub) | FOR(Rebuild))
#define FOR_ALL (BIT(sxcStoreVerbCount) - 1)

static const struct {
    const char *name;
    const char *operands;
    size_t fewest;
    size_t most;
    const char *summary;
    const char *example;
} verbs[sxcStoreVerbCount] = {
    [sxcVerbInit] = {"init", "", 0, 0, "Make a store.", "--extent 64M --container-max 1T"},
    [sxcVerbAddDisk] = {"add-disk", "URL", 1, 1, "Label a disk, and add it to the pool.",
                        "first.img --size 10G"},
    [sxcVerbAddTape] = {"add-tape", "URL", 1, 1, "Label a tape, for backups and offline objects.",
                        "/dev/nst0 --name monday"},
    [sxcVerbPolicy] = {"policy", "FILE", 1, 1, "Check a policy, and make it the store's.",
                       "policy.xml"},
    [sxcVerbChange] = {"change", "COLLECTION NAME", 2, 2, "Change an object's classes or value.",
                       "photos 2019 --recursive --storage-class cold"},
    [sxcVerbCycle] = {"cycle", "", 0, 0, "Back up, move and expire the objects that are due.",
                      "--dry-run --as-of 2030-01-01"},
    [sxcVerbRecall] = {"recall", "COLLECTION NAME", 2, 2,
                       "Bring objects back from tape, ahead of their use.",
                       "photos 2019 --recursive"},
    [sxcVerbShelve] = {"shelve", "TAPE", 1, 1, "Make a tape ready to be taken out.", "t1"},
    [sxcVerbLoad] = {"load", "TAPE", 1, 1, "Say that a tape is in its drive to stay.", "t1"},
    [sxcVerbRepack] = {"repack", "TAPE", 1, 1, "Move what a tape still holds to others.", "t1"},
    [sxcVerbSet] = {"set", "", 0, 0, "Change settings, and show them all.", "--rate 50M"},
    [sxcVerbPut] = {"put", "COLLECTION NAME FILE", 3, 3,
                    "Store a file, a folder, or - for standard input.",
                    "photos 2026 ~/Pictures/2026"},
    [sxcVerbGet] = {"get", "COLLECTION NAME FILE", 3, 3,
                    "Fetch an object or a folder of them; - is standard output.",
                    "photos 2026/may.jpg may.jpg"},
    [sxcVerbLs] = {"ls", "[COLLECTION [PREFIX]]", 0, 2, "List objects, or collections.",
                   "photos 2026/"},
    [sxcVerbStat] = {"stat", "COLLECTION NAME", 2, 2, "Show an object's size, and where it lies.",
                     "photos 2026/may.jpg"},
    [sxcVerbRm] = {"rm", "COLLECTION NAME", 2, 2, "Remove an object.", "photos 2026 --recursive"},
    [sxcVerbStatus] = {"status", "", 0, 0, "Show how full each disk and container is.", "--json"},
    [sxcVerbBalance] = {"balance", "", 0, 0,
                        "Repair, fill the tiers, even out the disks, and finish all moves.",
                        "--dry-run"},
    [sxcVerbEvacuate] = {"evacuate", "NODE|DISK", 1, 1, "Move everything off a node or a disk.",
                         "rack2"},
    [sxcVerbRemoveDisk] = {"remove-disk", "DISK", 1, 1, "Forget a disk that is empty.", "d2"},
    [sxcVerbPause] = {"pause", "", 0, 0, "Hold rebalancing and evacuations where they are.",
                      "--quiet"},
    [sxcVerbResume] = {"resume", "", 0, 0, "Let them go on.", "--quiet"},
    [sxcVerbRebuild] = {"rebuild", "DEVICE...", 1, SIZE_MAX,
                        "Make a lost catalogue anew from the disks.", "first.img second.img"},
    [sxcVerbRelocate] = {"relocate", "CONTAINER", 1, 1, "Move a container to another disk.",
                         "c1 --to d2"},
    [sxcVerbMoves] = {"moves", "", 0, 0, "List the queued moves.", "--json"},
    [sxcVerbCancel] = {"cancel", "[CONTAINER]", 0, 1,
                       "Drop the moves out of a container, or all moves.", "c1"},
    [sxcVerbScrub] = {"scrub", "", 0, 0,
                      "Check all checksums and accounts, and repair what can be.", "--dry-run"},
    [sxcVerbMoveCatalogue] = {"move-catalogue", "URL|sqlite", 1, 1,
                              "Move the catalogue to PostgreSQL, or back.",
                              "postgresql://sxc@db.example.com/sxc"},
    [sxcVerbImport] = {"import", "", 0, 0,
                       "Store what lies still in the import folder, and remove it.", "--quiet"},
    [sxcVerbMount] = {"mount", "DIR", 1, 1, "Show the objects as files, for reading.",
                      "/mnt/store"},
    [sxcVerbAdmit] = {"admit", "USER", 1, 1, "Let a user read through the mount.", "www-data"},
    [sxcVerbDismiss] = {"dismiss", "USER", 1, 1, "Take that right away.", "www-data"},
    [sxcVerbStart] = {"start", "", 0, 0, "Start the manager, which imports, balances and cycles.",
                      "--foreground"},
    [sxcVerbStop] = {"stop", "", 0, 0, "Stop the manager.", "--quiet"},
    [sxcVerbMetrics] = {"metrics", "", 0, 0, "Print metrics for Prometheus.", ">store.prom"},
};

/* The settings come first. Each is its option without the dashes. */
typedef enum OptionId {
    optionCatalogue,
    optionRate = 24,
    optionSize,
    optionCapacity,
    optionName,
    optionNode,
    optionTier,
    optionForce,
    optionMoved,
    optionRelabel,
    optionCache,
    optionUndo,
    optionReplace,
    optionSkipExisting,
    optionStorageClass,
    optionManagementClass,
    optionValue,
    optionWait,
    optionNoWait,
    optionAsOf,
    optionTapes,
    optionRecursive,
    optionNull,
    optionTo,
    optionDryRun,
    optionMoverIsStopped,
    optionForeground,
    optionDir,
    optionQuiet,
    optionJson,
    optionHelp,
    optionCount
} OptionId;

static const SxcOptionForm table[optionCount] = {
    [optionCatalogue] = {"--catalogue", "URL", FOR(Init) | FOR(Rebuild),
                         "in PostgreSQL, for many hosts; a file by default"},
    {"--extent", "BYTES", FOR(Init), "by which containers grow; 4M"},
    {"--replicas", "N", FOR(Init), "of each stripe unit, each on a node of its own; 1"},
    {"--vnodes", "N", FOR(Init), "buckets of stripe units, which are balanced whole; 65,536"},
    {"--container-min", "BYTES", FOR_SETTINGS, "a container's least size; one extent"},
    {"--container-max", "BYTES", FOR_SETTINGS, "its greatest; 4,096 extents"},
    {"--threshold", "PERCENT", FOR_SETTINGS, "of that, from which data leaves it; 80"},
    {"--dmin", "BYTES", FOR_SETTINGS, "the smallest object that may leave; 0"},
    {"--dmax", "BYTES", FOR_SETTINGS, "the largest; 0 for any"},
    {"--stability", "SECONDS", FOR_SETTINGS, "for which it must not have changed; 0"},
    {"--rmax", "N", FOR_SETTINGS, "how many may be leaving at once; 1,024"},
    {"--relocators", "N", FOR_SETTINGS, "that the manager runs; 1"},
    {"--poll", "SECONDS", FOR_SETTINGS, "between looks at the import folder and the containers; 2"},
    {"--patience", "SECONDS", FOR_SETTINGS, "after which a silent worker is replaced; 300"},
    {"--cycle", "SECONDS", FOR_SETTINGS, "between the manager's cycles; 300"},
    {"--clock-jump", "SECONDS", FOR_SETTINGS, "beyond which it holds back expiry; 60d"},
    {"--repack", "PERCENT", FOR_SETTINGS,
     "of a full tape that must be live, or it is repacked; 25"},
    {"--grace", "SECONDS", FOR_SETTINGS, "that a disk may be gone before the manager repairs; 10m"},
    {"--imbalance", "PERCENT", FOR_SETTINGS,
     "from the mean at which it rebalances; 10, or 0 for never"},
    {"--lease", "SECONDS", FOR_SETTINGS, "after which PostgreSQL gives up a silent process; 30"},
    {"--mover", "MOVER", FOR_ACCESS, "auto, embedded, token, a URL or a site name"},
    {"--site", "FILE", FOR_ACCESS, "named devices and movers ($SXC_SITE, /etc/sxc/site.xml)"},
    {"--initiator", "IQN", FOR_ACCESS, "log in to iSCSI targets by this name"},
    {"--timeout", "SECONDS", FOR_ACCESS, "give up on a SCSI command after this long"},
    [optionRate] = {"--rate", "BYTES", FOR_SETTINGS | FOR_MOVING | FOR(Repack) | FOR(Recall),
                    "move no more than this in a second"},
    {"--size", "BYTES", FOR(AddDisk), "create an image of this size"},
    {"--capacity", "BYTES", FOR(AddTape), "give a tape image an end"},
    {"--name", "NAME", FOR_ADDING, "d1, d2 or t1, t2 and so on by default"},
    {"--node", "NAME", FOR(AddDisk), "its fault domain; local by default"},
    {"--tier", "NAME", FOR(AddDisk), "disk by default"},
    {"--force", NULL, FOR_ADDING | FOR(Rebuild),
     "overwrite what a device holds; rebuild from too few"},
    {"--moved", NULL, FOR_ADDING, "it is one of the store's, at a new URL"},
    {"--relabel", NULL, FOR(AddDisk), "it is the store's disk at this URL, and has lost its label"},
    {"--cache", NULL, FOR(AddDisk), "its tier holds copies of what is read most"},
    {"--undo", NULL, FOR(Evacuate), "use it again"},
    {"--replace", NULL, FOR(Put), "replace an object that has the name"},
    {"--skip-existing", NULL, FOR(Put), "keep it, and go on"},
    {"--storage-class", "NAME", FOR_CLASSES, "how long a read may wait"},
    {"--management-class", "NAME", FOR_CLASSES, "its backup, transition and expiry"},
    {"--value", "N", FOR_CLASSES, "makes it N + 1 times as important; 0"},
    {"--wait", "SECONDS", FOR_TAPES, "wait this long for a tape drive that is in use"},
    {"--no-wait", NULL, FOR(Get) | FOR(Recall), "only request a tape that is on the shelf"},
    {"--as-of", "DATE", FOR(Cycle), "with --dry-run: at the end of that day, in UTC"},
    {"--tapes", NULL, FOR(Scrub), "also read the tapes that are not on the shelf"},
    {"--recursive", NULL, FOR(Rm) | FOR(Change) | FOR(Recall),
     "also every name that goes on with a slash; . for all"},
    {"--null", NULL, FOR(Ls), "end each name with a zero byte"},
    {"--to", "DISK", FOR(Relocate), "a name or URL; the emptiest other disk by default"},
    {"--dry-run", NULL, FOR_MOVING | FOR(Policy) | FOR(Rebuild),
     "show what it would do, and change nothing"},
    {"--mover-is-stopped", NULL, FOR(Scrub),
     "free the space that is held for a mover that is gone"},
    {"--foreground", NULL, FOR(Start) | FOR(Mount), "stay, and log to standard error"},
    {"--dir", "DIR", FOR_ALL, "the store's folder, unless $SXC_STORE has it"},
    {"--quiet", NULL, FOR_ALL, "print only errors, and what was asked for"},
    {"--json", NULL, FOR_ALL, "print one JSON object"},
    [optionHelp] = {"--help", NULL, FOR_ALL, "show this text"},
};

static bool readVerb(SxcStoreLine *line, const char *word, SxcError *error)
{
    line->help |= strcmp(word, "help") == 0;
    SxcGuess guess = {.word = word};
    for (SxcStoreVerb verb = sxcVerbInit; verb < sxcStoreVerbCount; verb++) {
        line->verb = strcmp(word, verbs[verb].name) == 0 ? verb : line->verb;
        sxcConsider(&guess, verbs[verb].name);
    }
    return line->verb != sxcVerbOfNoStore || strcmp(word, "help") == 0 ||
           strcmp(word, "store") == 0 || sxcRefuseWord(&guess, "verb", error);
}

static bool readOperand(SxcStoreLine *line, size_t *count, const char *word, SxcError *error)
{
    if (line->verb == sxcVerbOfNoStore)
        return readVerb(line, word, error);
    if (*count == verbs[line->verb].most)
        return SXC_FAIL(error, sxcErrorInvalid, "%s takes %s, so \"%s\" is one too many",
                        verbs[line->verb].name,
                        *count ? verbs[line->verb].operands : "only options",
                        sxcShownUrl(word).text);
    if (line->verb != sxcVerbRebuild)
        line->operands[*count] = word;
    ++*count;
    return SXC_PUSH(&line->devices, word) || SXC_NO_MEMORY(error);
}

static bool readSize(const char *const *values, OptionId id, uint64_t *number, SxcError *error)
{
    const char *problem = values[id] ? sxcParseNumber(values[id], number) : NULL;
    if (values[id] && !problem && *number == 0 && id != optionValue)
        problem = "must be more than 0";
    return !problem || SXC_FAIL(error, sxcErrorInvalid, "%s \"%s\" %s", table[id].name,
                                sxcShownUrl(values[id]).text, problem);
}

static bool readDate(const char *text, int64_t *asOf, SxcError *error)
{
    uint64_t time = 0;
    bool hasClock = true;
    const char *problem = text ? sxcParseDate(text, &time, &hasClock) : NULL;
    *asOf = (int64_t)time + (hasClock ? 0 : sxcDay - 1);
    return !problem || SXC_FAIL(error, sxcErrorInvalid, "--as-of \"%s\" %s", text, problem);
}

static bool readWait(const char *text, uint64_t *seconds, SxcError *error)
{
    const char *problem = text ? sxcParseSeconds(text, seconds) : NULL;
    return !problem ||
           SXC_FAIL(error, sxcErrorInvalid, "--wait \"%s\" %s", sxcShownUrl(text).text, problem);
}

static bool apply(SxcStoreLine *line, const char *const *values, SxcError *error)
{
    static const uint64_t flags[optionCount] = {[optionForce] = sxcStoreForce,
                                                [optionMoved] = sxcStoreMoved,
                                                [optionRelabel] = sxcStoreRelabel,
                                                [optionCache] = sxcStoreCache,
                                                [optionUndo] = sxcStoreUndo,
                                                [optionReplace] = sxcStoreReplace,
                                                [optionSkipExisting] = sxcStoreSkipExisting,
                                                [optionRecursive] = sxcStoreRecursive,
                                                [optionDryRun] = sxcStoreDryRun,
                                                [optionValue] = sxcStoreSetsValue,
                                                [optionNoWait] = sxcStoreNoWait,
                                                [optionTapes] = sxcStoreWithTapes,
                                                [optionMoverIsStopped] = sxcStoreMoverIsStopped};
    bool isSetting = FOR_ACCESS & BIT(line->verb);
    for (size_t id = 0; id < optionCount; id++) {
        if (!values[id])
            continue;
        if (!(table[id].verbs & BIT(line->verb)))
            return SXC_FAIL(error, sxcErrorInvalid, "%s is not an option of %s%s", table[id].name,
                            verbs[line->verb].name,
                            table[id].verbs & FOR(Set) ? "; set changes it" : "");
        line->call.flags |= flags[id];
        bool clears = strcmp(values[id], "default") == 0;
        if (isSetting && id <= optionRate &&
            !(SXC_PUSH(&line->settings, table[id].name + 2) &&
              SXC_PUSH(&line->settings, clears ? "" : values[id])))
            return SXC_NO_MEMORY(error);
    }
    line->folder = values[optionDir] ? values[optionDir] : getenv("SXC_STORE");
    line->disk = (SxcNewDisk){sizeof line->disk,  line->operands[0],  values[optionName],
                              values[optionNode], values[optionTier], 0};
    line->tape = (SxcNewTape){sizeof line->tape, line->operands[0], values[optionName], 0};
    line->call.storageClass = values[optionStorageClass];
    line->call.managementClass = values[optionManagementClass];
    line->to = values[optionTo];
    line->quiet = values[optionQuiet];
    line->endsWithNull = values[optionNull];
    line->staysInForeground = values[optionForeground];
    return ((SXC_PUSH(&line->settings, NULL) && SXC_PUSH(&line->devices, NULL)) ||
            SXC_NO_MEMORY(error)) &&
           readSize(values, optionSize, &line->disk.imageSize, error) &&
           readSize(values, optionCapacity, &line->tape.capacity, error) &&
           readSize(values, optionValue, &line->call.value, error) &&
           readWait(values[optionWait], &line->call.waitSeconds, error) &&
           readDate(values[optionAsOf], &line->call.asOf, error) &&
           (isSetting || readSize(values, optionRate, &line->call.bytesPerSecond, error));
}

bool sxcParseStoreLine(int count, char **arguments, SxcStoreLine *line, SxcError *error)
{
    *line = (SxcStoreLine){.json = sxcAsksForJson(count, arguments)};
    SxcArguments rest = {table, optionCount, arguments + 1, arguments + count, false};
    const char *values[optionCount] = {0};
    size_t operandCount = 0;
    size_t option;
    for (const char *value; sxcNextArgument(&rest, &option, &value, error);) {
        if (option != SXC_NONE)
            values[option] = value ? value : "";
        else if (!readOperand(line, &operandCount, value, error))
            return false;
    }
    line->help |= values[optionHelp] != NULL;
    if (error->status != sxcOk || line->help)
        return error->status == sxcOk;
    if (line->verb == sxcVerbOfNoStore)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "a verb is missing, such as init, add-disk, put, get or status");
    if (operandCount < verbs[line->verb].fewest)
        return SXC_FAIL(error, sxcErrorInvalid, "%s needs %s", verbs[line->verb].name,
                        verbs[line->verb].operands);
    if (!apply(line, values, error))
        return false;
    if (line->json &&
        (line->endsWithNull || (line->verb == sxcVerbGet && strcmp(line->operands[2], "-") == 0)))
        return SXC_FAIL(error, sxcErrorInvalid, "%s and --json both want standard output",
                        line->endsWithNull ? "--null" : "-");
    return (line->folder && line->folder[0]) ||
           SXC_FAIL(error, sxcErrorInvalid, "which store? Give --dir DIR, or set SXC_STORE");
}

const char *sxcNameOfStoreVerb(SxcStoreVerb verb)
{
    return verbs[verb].name;
}

void sxcPrintStoreHelp(FILE *stream, SxcStoreVerb verb)
{
    char usage[64];
    if (verb == sxcVerbOfNoStore) {
        fputs("usage: sxc store [--dir DIR] VERB\nKeep objects in a pool of disks, which move them "
              "without the host.\n\n",
              stream);
        for (size_t i = sxcVerbInit; i < sxcStoreVerbCount; i++)
            fprintf(stream, "  %-28s%s\n",
                    sxcFormat(usage, sizeof usage, "%s %s", verbs[i].name, verbs[i].operands),
                    verbs[i].summary);
        fputs("\n\"sxc store VERB --help\" shows a verb's options.\n", stream);
    } else {
        fprintf(stream, "usage: sxc store %s %s%s[OPTION...]\n%s\n\n  sxc store %s %s\n",
                verbs[verb].name, verbs[verb].operands, verbs[verb].most ? " " : "",
                verbs[verb].summary, verbs[verb].name, verbs[verb].example);
    }
    sxcPrintOptions(stream, table, optionCount, verb);
}
