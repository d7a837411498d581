/* The command line of sxc store. */
#ifndef SXC_CLI_STORE_LINE_H
#define SXC_CLI_STORE_LINE_H

#include <sxc/store.h>

#include "cli/options.h"

typedef enum SxcStoreVerb {
    sxcVerbOfNoStore,
    sxcVerbInit,
    sxcVerbAddDisk,
    sxcVerbSet,
    sxcVerbPut,
    sxcVerbGet,
    sxcVerbLs,
    sxcVerbStat,
    sxcVerbRm,
    sxcVerbStatus,
    sxcVerbBalance,
    sxcVerbRelocate,
    sxcVerbMoves,
    sxcVerbCancel,
    sxcVerbScrub,
    sxcVerbImport,
    sxcVerbMount,
    sxcVerbAdmit,
    sxcVerbDismiss,
    sxcVerbStart,
    sxcVerbStop,
    sxcVerbMetrics,
    sxcStoreVerbCount
} SxcStoreVerb;

typedef struct SxcStoreLine {
    SxcStoreVerb verb;
    const char *folder;
    const char *operands[3]; /* NULL for those that are left out */
    SxcWords settings;       /* as the library takes them */
    SxcNewDisk disk;
    const char *to;
    uint64_t flags;
    uint64_t rate;
    bool help;
    bool json;
    bool quiet;
    bool endsWithNull;
    bool staysInForeground;
} SxcStoreLine;

/* json is set, and the settings have to be freed, even if this fails. */
bool sxcParseStoreLine(int count, char **arguments, SxcStoreLine *line, SxcError *error);

void sxcPrintStoreHelp(FILE *stream, SxcStoreVerb verb);

#endif
