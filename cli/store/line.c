#include "cli/store/line.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "cli/arguments.h"

#define FOR(verb) (1U << sxcVerb##verb)

enum {
    forSettings = FOR(Init) | FOR(Set),
    forMoving = FOR(Balance) | FOR(Relocate) | FOR(Scrub),
    forAll = (1U << sxcStoreVerbCount) - 1
};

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
    [sxcVerbBalance] = {"balance", "", 0, 0, "Relieve and shrink containers, and finish all moves.",
                        "--dry-run"},
    [sxcVerbRelocate] = {"relocate", "CONTAINER", 1, 1, "Move a container to another disk.",
                         "c1 --to d2"},
    [sxcVerbMoves] = {"moves", "", 0, 0, "List the queued moves.", "--json"},
    [sxcVerbCancel] = {"cancel", "[CONTAINER]", 0, 1,
                       "Drop the moves out of a container, or all moves.", "c1"},
    [sxcVerbScrub] = {"scrub", "", 0, 0,
                      "Check all checksums and accounts, and repair what can be.", "--dry-run"},
    [sxcVerbImport] = {"import", "", 0, 0,
                       "Store what lies still in the import folder, and remove it.", "--quiet"},
    [sxcVerbMount] = {"mount", "DIR", 1, 1, "Show the objects as files, for reading.",
                      "/mnt/store"},
    [sxcVerbAdmit] = {"admit", "USER", 1, 1, "Let a user read through the mount.", "www-data"},
    [sxcVerbDismiss] = {"dismiss", "USER", 1, 1, "Take that right away.", "www-data"},
    [sxcVerbStart] = {"start", "", 0, 0, "Start the manager, which imports and balances by itself.",
                      "--foreground"},
    [sxcVerbStop] = {"stop", "", 0, 0, "Stop the manager.", "--quiet"},
    [sxcVerbMetrics] = {"metrics", "", 0, 0, "Print metrics for Prometheus.", ">store.prom"},
};

/* The settings come first. Each is its option without the dashes. */
typedef enum OptionId {
    optionRate = 16,
    optionSize,
    optionName,
    optionNode,
    optionTier,
    optionForce,
    optionMoved,
    optionReplace,
    optionSkipExisting,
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
    {"--extent", "BYTES", FOR(Init), "by which containers grow; 4M"},
    {"--replicas", "N", FOR(Init), "of each stripe unit, each on a node of its own; 1"},
    {"--container-min", "BYTES", forSettings, "a container's least size; one extent"},
    {"--container-max", "BYTES", forSettings, "its greatest; 4,096 extents"},
    {"--threshold", "PERCENT", forSettings, "of that, from which data leaves it; 80"},
    {"--dmin", "BYTES", forSettings, "the smallest object that may leave; 0"},
    {"--dmax", "BYTES", forSettings, "the largest; 0 for any"},
    {"--stability", "SECONDS", forSettings, "for which it must not have changed; 0"},
    {"--rmax", "N", forSettings, "how many may be leaving at once; 1,024"},
    {"--relocators", "N", forSettings, "that the manager runs; 1"},
    {"--poll", "SECONDS", forSettings, "between looks at the import folder and the containers; 2"},
    {"--patience", "SECONDS", forSettings, "after which a silent worker is replaced; 300"},
    {"--mover", "MOVER", forSettings, "auto, embedded, token, a URL or a site name"},
    {"--site", "FILE", forSettings, "named devices and movers ($SXC_SITE, /etc/sxc/site.xml)"},
    {"--initiator", "IQN", forSettings, "log in to iSCSI targets by this name"},
    {"--timeout", "SECONDS", forSettings, "give up on a SCSI command after this long"},
    [optionRate] = {"--rate", "BYTES", forSettings | forMoving,
                    "move no more than this in a second"},
    {"--size", "BYTES", FOR(AddDisk), "create an image of this size"},
    {"--name", "NAME", FOR(AddDisk), "d1, d2 and so on by default"},
    {"--node", "NAME", FOR(AddDisk), "its fault domain; local by default"},
    {"--tier", "NAME", FOR(AddDisk), "disk by default"},
    {"--force", NULL, FOR(AddDisk), "take a disk that is in use, or bears another signature"},
    {"--moved", NULL, FOR(AddDisk), "it is one of the store's disks, at a new URL"},
    {"--replace", NULL, FOR(Put), "replace an object that has the name"},
    {"--skip-existing", NULL, FOR(Put), "keep it, and go on"},
    {"--recursive", NULL, FOR(Rm), "also every name that goes on with a slash; . for all"},
    {"--null", NULL, FOR(Ls), "end each name with a zero byte"},
    {"--to", "DISK", FOR(Relocate), "a name or URL; the emptiest other disk by default"},
    {"--dry-run", NULL, forMoving, "show what it would do, and change nothing"},
    {"--mover-is-stopped", NULL, FOR(Scrub),
     "free the space that is held for a mover that is gone"},
    {"--foreground", NULL, FOR(Start) | FOR(Mount), "stay, and log to standard error"},
    {"--dir", "DIR", forAll, "the store's folder, unless $SXC_STORE has it"},
    {"--quiet", NULL, forAll, "print only errors, and what was asked for"},
    {"--json", NULL, forAll, "print one JSON object"},
    [optionHelp] = {"--help", NULL, forAll, "show this text"},
};

static bool readVerb(SxcStoreLine *line, const char *word, SxcError *error)
{
    line->help |= strcmp(word, "help") == 0;
    for (SxcStoreVerb verb = sxcVerbInit; verb < sxcStoreVerbCount; verb++)
        line->verb = strcmp(word, verbs[verb].name) == 0 ? verb : line->verb;
    return line->verb != sxcVerbOfNoStore || strcmp(word, "help") == 0 ||
           strcmp(word, "store") == 0 ||
           SXC_FAIL(error, sxcErrorInvalid, "unknown verb \"%s\"", sxcShownUrl(word).text);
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
    line->operands[(*count)++] = word;
    return true;
}

static bool readSize(const char *const *values, OptionId id, uint64_t *number, SxcError *error)
{
    const char *problem = values[id] ? sxcParseNumber(values[id], number) : NULL;
    if (values[id] && !problem && *number == 0)
        problem = "must be more than 0";
    return !problem || SXC_FAIL(error, sxcErrorInvalid, "%s \"%s\" %s", table[id].name,
                                sxcShownUrl(values[id]).text, problem);
}

static bool apply(SxcStoreLine *line, const char *const *values, SxcError *error)
{
    static const uint64_t flags[optionCount] = {[optionForce] = sxcStoreForce,
                                                [optionMoved] = sxcStoreMoved,
                                                [optionReplace] = sxcStoreReplace,
                                                [optionSkipExisting] = sxcStoreSkipExisting,
                                                [optionRecursive] = sxcStoreRecursive,
                                                [optionDryRun] = sxcStoreDryRun,
                                                [optionMoverIsStopped] = sxcStoreMoverIsStopped};
    bool isSetting = forSettings & 1U << line->verb;
    for (size_t id = 0; id < optionCount; id++) {
        if (!values[id])
            continue;
        if (!(table[id].verbs & 1U << line->verb))
            return SXC_FAIL(error, sxcErrorInvalid, "%s is not an option of %s%s", table[id].name,
                            verbs[line->verb].name,
                            table[id].verbs & FOR(Set) ? "; set changes it" : "");
        line->flags |= flags[id];
        bool clears = strcmp(values[id], "default") == 0;
        if (isSetting && id <= optionRate &&
            !(SXC_PUSH(&line->settings, table[id].name + 2) &&
              SXC_PUSH(&line->settings, clears ? "" : values[id])))
            return SXC_NO_MEMORY(error);
    }
    line->folder = values[optionDir] ? values[optionDir] : getenv("SXC_STORE");
    line->disk = (SxcNewDisk){sizeof line->disk,  line->operands[0],  values[optionName],
                              values[optionNode], values[optionTier], 0};
    line->to = values[optionTo];
    line->quiet = values[optionQuiet];
    line->endsWithNull = values[optionNull];
    line->staysInForeground = values[optionForeground];
    return (SXC_PUSH(&line->settings, NULL) || SXC_NO_MEMORY(error)) &&
           readSize(values, optionSize, &line->disk.imageSize, error) &&
           (isSetting || readSize(values, optionRate, &line->rate, error));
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
