#include "cli/options.h"

#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "cli/arguments.h"
#include "cli/spelling.h"

enum {
    forRun = 1U << sxcVerbRun,
    forPlan = 1U << sxcVerbPlan,
    forCopy = 1U << sxcVerbCopy,
    forCopies = forRun | forPlan | forCopy,
    forMover = 1U << sxcVerbMover,
    forBackup = 1U << sxcVerbBackup,
    forRestore = 1U << sxcVerbRestore,
    forReading = forRestore | 1U << sxcVerbList,
    forArchives = forBackup | forReading,
    forServe = 1U << sxcVerbServe,
    forNew = 1U << sxcVerbNew,
    forSides = 1U << sxcVerbSupply | 1U << sxcVerbConsume,
    forJoins = forServe | forNew | forSides,
    forKey = 1U << sxcVerbKey,
    forWriting = forCopies | forBackup | forServe,
    forDevices = forCopies | forMover | forArchives | forServe | 1U << sxcVerbProbe,
    forAll = forDevices | forJoins | forKey | 1U << sxcVerbNone,
    longestTimeout = 7 * 24 * 3600
};

static const struct {
    const char *name;
    const char *operands;
    size_t operandCount;
    const char *summary;
    const char *example;
} verbs[] = {
    [sxcVerbRun] = {"run", "JOB", 1, "Run a job file.", "sxc run backup.xml --require-offload"},
    [sxcVerbPlan] = {"plan", "JOB", 1, "Show who would carry each step, and write nothing.",
                     "sxc plan backup.xml --dot | dot -Tsvg >backup.svg"},
    [sxcVerbCopy] =
        {"copy", "SOURCE DESTINATION", 2, "Copy a disk, or a range of it, to another.",
         "sxc copy iscsi://array/iqn.2026-01.example:a/0 iscsi://array/iqn.2026-01.example:a/1"},
    [sxcVerbProbe] = {"probe", "URL", 1, "Show a device's identity, geometry and copy limits.",
                      "sxc probe iscsi://array/iqn.2026-01.example:a/0"},
    [sxcVerbMover] = {"mover", "", 0, "Serve disks, tapes and the data mover over iSCSI.",
                      "sxc mover --disk data.img,size=1G --tape backup.tap"},
    [sxcVerbBackup] =
        {"backup", "DIRECTORY TAPE", 2, "Save files as a pax archive, straight from their disk.",
         "sxc backup /srv iscsi://tape-host/iqn.2026-01.example:mover/1 --index monday.index"},
    [sxcVerbRestore] = {"restore", "TAPE DIRECTORY [PATH...]", 2,
                        "Restore files. Their bytes pass through the host.",
                        "sxc restore backup.tap /srv home/ann --index monday.index"},
    [sxcVerbList] = {"list", "TAPE [PATH...]", 1, "List an archive, and check that it is whole.",
                     "sxc list backup.tap --archive 2"},
    [sxcVerbServe] = {"join serve", "", 0,
                      "Join suppliers to consumers who know only their own devices.",
                      "sxc join serve --socket /run/sxc/join"},
    [sxcVerbNew] =
        {"join new", "[GLUE]", 1, "Grant a transfer, and print its two tokens.",
         "sxc join new --socket /run/sxc/join --read site:data,lba=0,blocks=1M --write site:tape"},
    [sxcVerbSupply] = {"join supply", "SIDE", 1,
                       "Give a transfer the bytes that a job leaves in \"out\".",
                       "sxc join supply --socket /run/sxc/join --token \"$first\" extents.xml"},
    [sxcVerbConsume] = {"join consume", "SIDE", 1,
                        "Have a job take a transfer's bytes from \"in\".",
                        "sxc join consume --socket /run/sxc/join --token \"$second\" tape.xml"},
    [sxcVerbKey] = {"key new", "NAME", 1, "Make a key for encrypting.", "sxc key new offsite"},
};

typedef enum OptionId {
    optionDisk,
    optionTape,
    optionListen,
    optionTarget,
    optionSettings,
    optionNoAuth,
    optionProfile,
    optionFault,
    optionSourceDisk,
    optionIndex,
    optionSince,
    optionExclude,
    optionOneFileSystem,
    optionFreeze,
    optionAppend,
    optionRecordSize,
    optionArchive,
    optionNumericOwner,
    optionNextTape,
    optionChangeTape,
    optionCompress,
    optionEncrypt,
    optionSocket,
    optionRead,
    optionWrite,
    optionSupplierKey,
    optionConsumerKey,
    optionExpires,
    optionToken,
    optionSkip,
    optionSeek,
    optionLength,
    optionFromExtents,
    optionToExtents,
    optionBlockSize,
    optionDense,
    optionDryRun,
    optionMover,
    optionRequireOffload,
    optionScratch,
    optionJournal,
    optionResume,
    optionOverwrite,
    optionMoverIsStopped,
    optionVerify,
    optionRate,
    optionForce,
    optionDump,
    optionDot,
    optionVerbose,
    optionQuiet,
    optionKeys,
    optionSite,
    optionInitiator,
    optionTimeout,
    optionWait,
    optionJson,
    optionHelp,
    optionVersion,
    optionCount
} OptionId;

static const SxcOptionForm table[optionCount] = {
    [optionDisk] = {"--disk", "URL", forMover,
                    "the next LUN; add ,block-size=N ,size=N or ,read-only"},
    [optionTape] = {"--tape", "URL", forMover, "the next LUN; add ,capacity=N or ,read-only"},
    [optionListen] = {"--listen", "ADDRESS", forMover, "with :PORT; 127.0.0.1:3260 by default"},
    [optionTarget] = {"--target", "IQN", forMover, "the target's name"},
    [optionSettings] = {"--settings", "FILE", forMover,
                        "LUNs, CHAP secrets, and who sees which LUN"},
    [optionNoAuth] = {"--no-auth", NULL, forMover, "serve beyond loopback without CHAP"},
    [optionProfile] = {"--profile", "NAME", forMover,
                       "imitate lio, ctl, scst, tcmu-runner, illumos, pure, lid4 or token"},
    [optionFault] = {"--fault", "FAULT", forMover,
                     "fail on purpose, as in sense=03/11/00,on=read,after=9"},
    [optionSourceDisk] = {"--disk", "URL", forBackup,
                          "the file system's disk, as the mover knows it"},
    [optionIndex] = {"--index", "FILE", forArchives, "what the archive holds, and where"},
    [optionSince] = {"--since", "INDEX", forBackup, "save only what has changed since that backup"},
    [optionExclude] = {"--exclude", "PATTERN", forBackup,
                       "leave out these names, or paths if it has a slash"},
    [optionOneFileSystem] = {"--one-file-system", NULL, forBackup,
                             "do not enter other file systems"},
    [optionFreeze] = {"--freeze", NULL, forBackup, "hold the file system still meanwhile"},
    [optionAppend] = {"--append", NULL, forBackup, "write after the tape's last archive"},
    [optionRecordSize] = {"--record-size", "BYTES", forBackup, "64K by default"},
    [optionArchive] = {"--archive", "NUMBER", forReading, "which of the tape's archives, from 1"},
    [optionNumericOwner] = {"--numeric-owner", NULL, forRestore,
                            "ignore the names of users and groups"},
    [optionNextTape] = {"--next-tape", "URL", forArchives,
                        "where the archive goes on; may be repeated"},
    [optionChangeTape] = {"--change-tape", "COMMAND", forArchives,
                          "loads the archive's tape number $SXC_TAPE"},
    [optionCompress] = {"--compress", NULL, forArchives, "with zstd; reading sees that by itself"},
    [optionEncrypt] = {"--encrypt", "KEY", forArchives, "with the key of this name"},
    [optionSocket] = {"--socket", "PATH", forJoins, "the server's Unix socket"},
    [optionRead] = {"--read", "URL", forNew,
                    "for the supplier; add ,lba=N ,blocks=N or ,block-size=N"},
    [optionWrite] = {"--write", "URL", forNew,
                     "for the consumer; the same, or ,size=N or ,capacity=N"},
    [optionSupplierKey] = {"--supplier-key", "KEY", forNew, "a key that the supplier may use"},
    [optionConsumerKey] = {"--consumer-key", "KEY", forNew, "a key that the consumer may use"},
    [optionExpires] = {"--expires", "SECONDS", forNew,
                       "how long both have to come; 600 by default"},
    [optionToken] = {"--token", "TOKEN", forSides, "this side's, unless $SXC_TOKEN has it"},
    [optionKeys] = {"--keys", "DIR", forRun | forPlan | forArchives | forMover | forServe | forKey,
                    "the keys' folder (but for a mover: $SXC_KEYS, /etc/sxc/keys)"},
    [optionSkip] = {"--skip", "BYTES", forCopy, "start this far into the source"},
    [optionSeek] = {"--seek", "BYTES", forCopy | forArchives,
                    "start this far into the destination or archive disk"},
    [optionLength] = {"--length", "BYTES", forCopy, "copy this much, not all that follows"},
    [optionFromExtents] = {"--from-extents", "LIST", forCopy,
                           "gather these: LBA,BLOCKS,... or @FILE"},
    [optionToExtents] = {"--to-extents", "LIST", forCopy, "scatter to these"},
    [optionBlockSize] = {"--block-size", "BYTES", forCopy,
                         "of the lists; a device's own, or 512 for an image"},
    [optionDense] = {"--dense", NULL, forCopy, "copy unmapped ranges like any others"},
    [optionDryRun] = {"--dry-run", NULL, forCopy, "show the plan, and write nothing"},
    [optionMover] = {"--mover", "MOVER", forWriting,
                     "auto (the default), embedded, token, a URL or a site name"},
    [optionRequireOffload] = {"--require-offload", NULL, forWriting,
                              "refuse unless the storage carries every whole block"},
    [optionScratch] = {"--scratch", "URL", forCopies,
                       "stage bytes on this disk, which is overwritten"},
    [optionJournal] = {"--journal", "FILE", forCopies,
                       "record progress, and keep staged bytes, in this file"},
    [optionResume] = {"--resume", NULL, forRun | forCopy, "go on from where the journal says"},
    [optionOverwrite] = {"--overwrite", NULL, forRun | forCopy | forBackup,
                         "write to a tape that is not blank"},
    [optionMoverIsStopped] = {"--mover-is-stopped", NULL, forRun | forCopy,
                              "resume without the mover of the earlier run"},
    [optionVerify] = {"--verify", NULL, forWriting, "compare what was written with its source"},
    [optionRate] = {"--rate", "BYTES", forWriting, "copy no more than this in a second"},
    [optionForce] = {"--force", NULL, forWriting | forMover,
                     "write to a device that is mounted or in use"},
    [optionDump] = {"--dump", "DIR", forPlan, "save each parameter list as DIR/0001.bin, ..."},
    [optionDot] = {"--dot", NULL, forPlan, "draw orders, FIFOs and devices, for Graphviz"},
    [optionVerbose] = {"--verbose", NULL, forPlan, "show every step and segment of a long plan"},
    [optionQuiet] = {"--quiet", NULL, forRun | forCopy | forBackup | forRestore | forSides | forKey,
                     "print only errors"},
    [optionSite] = {"--site", "FILE", forDevices,
                    "named devices and movers ($SXC_SITE, /etc/sxc/site.xml)"},
    [optionInitiator] = {"--initiator", "IQN", forDevices, "log in to iSCSI targets by this name"},
    [optionTimeout] = {"--timeout", "SECONDS", forDevices,
                       "give up on a SCSI command after this long"},
    [optionWait] = {"--wait", "SECONDS", forWriting | forReading,
                    "wait this long for a tape drive that is in use"},
    [optionJson] = {"--json", NULL, forAll, "print one JSON object"},
    [optionHelp] = {"--help", NULL, forAll, "show this text"},
    [optionVersion] = {"--version", NULL, forAll, "show the release"},
};

static bool readNumber(OptionId id, const char *value, uint64_t *number, SxcError *error)
{
    bool isTime = strcmp(table[id].value, "SECONDS") == 0;
    const char *problem = (isTime ? sxcParseSeconds : sxcParseNumber)(value, number);
    return !problem || SXC_FAIL(error, sxcErrorInvalid, "%s \"%s\" %s", table[id].name,
                                sxcShownUrl(value).text, problem);
}

static bool readTimeout(const char *value, SxcCommand *command, SxcError *error)
{
    uint64_t seconds;
    if (!readNumber(optionTimeout, value, &seconds, error))
        return false;
    command->timeoutSeconds = (uint32_t)seconds;
    return (seconds > 0 && seconds <= longestTimeout) ||
           SXC_FAIL(error, sxcErrorInvalid, "--timeout must be from 1 to %d seconds",
                    longestTimeout);
}

static bool serve(SxcOptions *options, OptionId id, const char *value, SxcError *error)
{
    if (options->servedCount == SXC_MAX_SERVED)
        return SXC_FAIL(error, sxcErrorLimit, "there are more than %d LUNs and faults",
                        SXC_MAX_SERVED);
    SxcDeviceKind kind = id == optionDisk ? sxcDeviceDisk : sxcDeviceTape;
    options->served[options->servedCount++] =
        (SxcServed){id == optionFault ? sxcDeviceAny : kind, value};
    return true;
}

static bool apply(SxcOptions *options, OptionId id, const char *value, SxcError *error)
{
    SxcCommand *command = &options->command;
    bool *const switches[optionCount] = {
        [optionLength] = &options->hasLength,
        [optionDryRun] = &options->dryRun,
        [optionDot] = &options->dot,
        [optionVerbose] = &options->verbose,
        [optionQuiet] = &options->quiet,
        [optionHelp] = &options->help,
        [optionVersion] = &options->version,
        [optionNoAuth] = &options->noAuth,
        [optionAppend] = &options->append,
        [optionFreeze] = &options->freeze,
        [optionOneFileSystem] = &options->oneFileSystem,
        [optionNumericOwner] = &options->numericOwner,
        [optionCompress] = &options->compress,
        [optionDense] = &options->dense,
    };
    const char **const texts[optionCount] = {
        [optionMover] = &command->mover,
        [optionScratch] = &command->scratch,
        [optionDump] = &options->dump,
        [optionJournal] = &command->journal,
        [optionSite] = &command->siteFile,
        [optionInitiator] = &command->initiator,
        [optionListen] = &options->listen,
        [optionTarget] = &options->target,
        [optionSettings] = &options->settings,
        [optionProfile] = &options->profile,
        [optionSourceDisk] = &options->disk,
        [optionIndex] = &options->index,
        [optionSince] = &options->since,
        [optionChangeTape] = &options->changeTape,
        [optionEncrypt] = &options->encrypt,
        [optionKeys] = &command->keyFolder,
        [optionSocket] = &options->socket,
        [optionToken] = &options->token,
        [optionFromExtents] = &options->extents[0],
        [optionToExtents] = &options->extents[1],
    };
    SxcWords *const lists[optionCount] = {
        [optionExclude] = &options->excludes,         [optionNextTape] = &options->nextTapes,
        [optionRead] = &options->grants[0],           [optionWrite] = &options->grants[1],
        [optionSupplierKey] = &options->keyGrants[0], [optionConsumerKey] = &options->keyGrants[1],
    };
    uint64_t *const numbers[optionCount] = {
        [optionSkip] = &options->skip,       [optionSeek] = &options->seek,
        [optionLength] = &options->length,   [optionRecordSize] = &options->recordSize,
        [optionArchive] = &options->archive, [optionRate] = &command->bytesPerSecond,
        [optionExpires] = &options->expires, [optionBlockSize] = &options->blockSize};
    static const uint32_t flags[optionCount] = {[optionRequireOffload] = sxcRequireOffload,
                                                [optionForce] = sxcForce,
                                                [optionResume] = sxcResume,
                                                [optionOverwrite] = sxcOverwrite,
                                                [optionMoverIsStopped] = sxcMoverIsStopped,
                                                [optionVerify] = sxcVerify};

    if (id == optionDisk || id == optionTape || id == optionFault)
        return serve(options, id, value, error);
    if (id == optionWait)
        return readNumber(id, value, &command->waitSeconds, error);
    if (lists[id])
        return SXC_PUSH(lists[id], value) || SXC_NO_MEMORY(error);
    command->flags |= flags[id];
    if (switches[id])
        *switches[id] = true;
    if (texts[id])
        *texts[id] = value;
    if (numbers[id])
        return readNumber(id, value, numbers[id], error) &&
               (*numbers[id] > 0 || id == optionSkip || id == optionSeek || id == optionLength ||
                SXC_FAIL(error, sxcErrorInvalid, "%s must be more than 0", table[id].name));
    return id != optionTimeout || readTimeout(value, command, error);
}

typedef struct Parser {
    SxcOptions *options;
    const char *group; /* the first of a command's two words */
    size_t operandCount;
    bool given[optionCount];
    SxcError *error;
} Parser;

static bool readOption(Parser *parser, OptionId id, const char *value)
{
    id = id == optionDisk && parser->options->verb == sxcVerbBackup ? optionSourceDisk : id;
    parser->given[id] = true;
    return apply(parser->options, id, value, parser->error);
}

static bool readOperand(Parser *parser, const char *word)
{
    SxcOptions *options = parser->options;
    if (options->verb != sxcVerbNone) {
        if (parser->operandCount == verbs[options->verb].operandCount &&
            (forReading & 1U << options->verb))
            return SXC_PUSH(&options->paths, word) || SXC_NO_MEMORY(parser->error);
        if (parser->operandCount == verbs[options->verb].operandCount)
            return SXC_FAIL(parser->error, sxcErrorInvalid,
                            "%s takes %s, so \"%s\" is one too many", verbs[options->verb].name,
                            parser->operandCount ? verbs[options->verb].operands : "only options",
                            sxcShownUrl(word).text);
        options->operands[parser->operandCount++] = word;
        return true;
    }
    if (strcmp(word, "help") == 0)
        return options->help = true;
    if (!parser->group && (strcmp(word, "join") == 0 || strcmp(word, "key") == 0))
        return (parser->group = word);
    char name[sizeof(SxcShownUrl)];
    sxcFormat(name, sizeof name, "%s%s%s", parser->group ? parser->group : "",
              parser->group ? " " : "", sxcShownUrl(word).text);
    static const char *const others[] = {"store", "store status", "store init", "--version"};
    SxcGuess guess = {.word = name};
    for (SxcVerb verb = sxcVerbRun; verb < SXC_COUNT(verbs); verb++) {
        options->verb = strcmp(name, verbs[verb].name) == 0 ? verb : options->verb;
        sxcConsider(&guess, verbs[verb].name);
    }
    for (size_t i = 0; i < SXC_COUNT(others); i++)
        sxcConsider(&guess, others[i]);
    return options->verb != sxcVerbNone || sxcRefuseWord(&guess, "command", parser->error);
}

static bool checkWhole(const Parser *parser)
{
    const SxcOptions *options = parser->options;
    if (options->help || options->version)
        return true;
    if (options->verb == sxcVerbNone)
        return SXC_FAIL(
            parser->error, sxcErrorInvalid, "a command is missing: %s",
            !parser->group
                ? "run, plan, copy, probe, mover, backup, restore, list, join, key or store"
            : parser->group[0] == 'k' ? "key new"
                                      : "join serve, new, supply or consume");
    const char *verb = verbs[options->verb].name;
    for (OptionId id = 0; id < optionCount; id++) {
        if (parser->given[id] && !(table[id].verbs & 1U << options->verb))
            return SXC_FAIL(parser->error, sxcErrorInvalid, "%s is not an option of %s",
                            table[id].name, verb);
    }
    if (parser->given[optionResume] && !parser->given[optionJournal])
        return SXC_FAIL(parser->error, sxcErrorInvalid, "--resume needs --journal FILE");
    if (options->verb == sxcVerbCopy && parser->operandCount == 2 &&
        sxcStartsWith(options->operands[0], "if=") && sxcStartsWith(options->operands[1], "of="))
        return SXC_FAIL(parser->error, sxcErrorInvalid,
                        "copy takes SOURCE DESTINATION, without dd's if= and of=");
    if (options->dot && options->json)
        return SXC_FAIL(parser->error, sxcErrorInvalid,
                        "--dot and --json both want standard output");
    if ((forJoins & 1U << options->verb) && !options->socket)
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s needs --socket PATH", verb);
    return parser->operandCount == verbs[options->verb].operandCount ||
           options->verb == sxcVerbNew ||
           SXC_FAIL(parser->error, sxcErrorInvalid, "%s needs %s", verb,
                    verbs[options->verb].operands);
}

bool sxcParseOptions(int count, char **arguments, SxcOptions *options, SxcError *error)
{
    *options = (SxcOptions){.command.size = sizeof options->command, .arguments = arguments};
    options->json = sxcAsksForJson(count, arguments);
    Parser parser = {.options = options, .error = error};
    SxcArguments line = {table, optionCount, arguments + 1, arguments + count, false};
    size_t option;
    for (const char *value; sxcNextArgument(&line, &option, &value, error);) {
        if (!(option == SXC_NONE ? readOperand(&parser, value)
                                 : readOption(&parser, (OptionId)option, value)))
            return false;
    }
    return error->status == sxcOk && checkWhole(&parser);
}

void sxcFreeOptions(SxcOptions *options)
{
    free(options->paths.items);
    free(options->excludes.items);
    free(options->nextTapes.items);
    for (size_t i = 0; i < SXC_COUNT(options->grants); i++) {
        free(options->grants[i].items);
        free(options->keyGrants[i].items);
    }
}

const char *sxcNameOfVerb(SxcVerb verb)
{
    return verbs[verb].name;
}

void sxcPrintHelp(FILE *stream, SxcVerb verb)
{
    char usage[64];
    if (verb == sxcVerbNone) {
        fputs("sxc copies data on SCSI storage without passing it through the host.\n\n", stream);
        for (size_t i = sxcVerbRun; i < SXC_COUNT(verbs); i++)
            fprintf(stream, "  sxc %-34s%s\n",
                    sxcFormat(usage, sizeof usage, "%s %s", verbs[i].name, verbs[i].operands),
                    verbs[i].summary);
        fprintf(stream, "  sxc %-34s%s\n", "store VERB", "Keep objects in a pool of disks.");
        fputs("\n\"sxc COMMAND --help\" shows a command's options.\n", stream);
    } else {
        fprintf(stream, "usage: sxc %s %s%s[OPTION...]\n%s\n\n  %s\n", verbs[verb].name,
                verbs[verb].operands, verbs[verb].operandCount ? " " : "", verbs[verb].summary,
                verbs[verb].example);
    }
    sxcPrintOptions(stream, table, optionCount, verb);
}
