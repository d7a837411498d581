/* The command line. */
#ifndef SXC_CLI_OPTIONS_H
#define SXC_CLI_OPTIONS_H

#include <stdio.h>
#include <sxc/sxc.h>

#include "base/error.h"
#include "base/vector.h"

typedef enum SxcVerb {
    sxcVerbNone,
    sxcVerbRun,
    sxcVerbPlan,
    sxcVerbCopy,
    sxcVerbProbe,
    sxcVerbMover,
    sxcVerbBackup,
    sxcVerbRestore,
    sxcVerbList,
    sxcVerbServe,
    sxcVerbNew,
    sxcVerbSupply,
    sxcVerbConsume,
    sxcVerbKey
} SxcVerb;

#define SXC_MAX_SERVED 512

/* A --disk, a --tape or, with sxcDeviceAny, a --fault. */
typedef struct SxcServed {
    SxcDeviceKind kind;
    const char *text;
} SxcServed;

typedef SXC_VECTOR(const char *) SxcWords;

typedef struct SxcOptions {
    char **arguments; /* as the program got them */
    SxcVerb verb;
    const char *operands[2];
    SxcCommand command; /* with the settings that options give */
    bool help;
    bool version;
    bool json;
    bool quiet;
    bool verbose;
    bool dot;
    bool dryRun;
    const char *dump;
    uint64_t skip;
    uint64_t seek;
    uint64_t length;
    bool hasLength;
    const char *extents[2]; /* of the source and the destination */
    uint64_t blockSize;
    bool dense;

    const char *listen;
    const char *target;
    const char *settings;
    const char *profile;
    bool noAuth;
    SxcServed served[SXC_MAX_SERVED];
    size_t servedCount;

    const char *disk;
    const char *index;
    const char *since;
    const char *changeTape;
    SxcWords paths;
    SxcWords excludes;
    SxcWords nextTapes;
    uint64_t recordSize;
    uint64_t archive;
    bool append;
    bool freeze;
    bool oneFileSystem;
    bool numericOwner;
    bool compress;
    const char *encrypt;

    const char *socket;
    const char *token;
    SxcWords grants[2]; /* the supplier's and the consumer's */
    SxcWords keyGrants[2];
    uint64_t expires;
} SxcOptions;

/* json is set, and the options have to be freed, even if this fails. */
bool sxcParseOptions(int count, char **arguments, SxcOptions *options, SxcError *error);

void sxcFreeOptions(SxcOptions *options);

void sxcPrintHelp(FILE *stream, SxcVerb verb);

/* NULL for none. */
const char *sxcNameOfVerb(SxcVerb verb);

#endif
