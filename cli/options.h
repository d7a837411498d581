/* What a command line says. An option that it leaves out is zero or NULL. */
#ifndef SXC_CLI_OPTIONS_H
#define SXC_CLI_OPTIONS_H

#include <sxc/store.h>
#include <sxc/sxc.h>

#include "base/vector.h"
#include "cli/verb.h"

typedef SXC_VECTOR(const char *) SxcWords;

/* For an option that may be 0 and also may be left out. */
typedef struct SxcOptionalNumber {
    bool isGiven;
    uint64_t value;
} SxcOptionalNumber;

typedef struct SxcCopyOptions {
    uint64_t skip;
    SxcOptionalNumber length;
    const char *fromExtents;
    const char *toExtents;
    uint64_t blockSize;
    const char *format;
    bool dense;
    bool dryRun;
} SxcCopyOptions;

typedef struct SxcPlanOptions {
    const char *dump;
    bool dot;
    bool verbose;
} SxcPlanOptions;

#define SXC_MAX_SERVED 512

/* A --disk, a --tape or, with sxcDeviceAny, a --fault. */
typedef struct SxcServed {
    SxcDeviceKind kind;
    const char *text;
} SxcServed;

typedef struct SxcMoverOptions {
    const char *listen;
    const char *target;
    const char *settings;
    const char *profile;
    const char *lid4FirstId;
    bool noAuth;
    SxcServed served[SXC_MAX_SERVED]; /* in the order of the line, which numbers the LUNs */
    size_t servedCount;
} SxcMoverOptions;

typedef struct SxcArchiveOptions {
    const char *disk;
    const char *index;
    const char *since;
    const char *changeTape;
    const char *key;
    SxcWords excludes;
    SxcWords excludeFiles;
    SxcWords nextTapes;
    uint64_t recordSize;
    uint64_t number;
    bool append;
    bool freeze;
    bool oneFileSystem;
    bool numericOwner;
    bool compress;
} SxcArchiveOptions;

/* What one side of a transfer is granted. */
typedef struct SxcSideOptions {
    SxcWords urls;
    SxcWords keys;
} SxcSideOptions;

typedef struct SxcTransferOptions {
    const char *socket;
    const char *token;
    SxcSideOptions supplier;
    SxcSideOptions consumer;
    uint64_t expires;
} SxcTransferOptions;

typedef struct SxcStoreOptions {
    const char *folder;
    SxcWords settings; /* names and values in turn, then NULL */
    SxcStoreCall call; /* with what the options give */
    const char *name;
    const char *node;
    const char *tier;
    uint64_t imageSize;
    uint64_t capacity;
    const char *to;
    bool endsWithNull;
    bool staysInForeground;
} SxcStoreOptions;

typedef struct SxcOptions {
    char **arguments; /* as the program got them */
    SxcVerb verb;
    const char **operands; /* then NULL, and NULL for each one that is left out */
    size_t operandCount;
    bool help;
    bool version;
    bool json;
    bool quiet;
    uint64_t seek;
    SxcCommand command; /* with the settings that options give */
    SxcCopyOptions copy;
    SxcPlanOptions plan;
    SxcMoverOptions mover;
    SxcArchiveOptions archive;
    SxcTransferOptions join;
    SxcStoreOptions store;
} SxcOptions;

#endif
