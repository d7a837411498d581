/* The command line of sxc store. */
#ifndef SXC_CLI_STORE_LINE_H
#define SXC_CLI_STORE_LINE_H

#include <sxc/store.h>

#include "cli/options.h"

typedef enum SxcStoreVerb {
    sxcVerbOfNoStore,
    sxcVerbInit,
    sxcVerbAddDisk,
    sxcVerbRemoveDisk,
    sxcVerbAddTape,
    sxcVerbPolicy,
    sxcVerbSet,
    sxcVerbPut,
    sxcVerbGet,
    sxcVerbLs,
    sxcVerbStat,
    sxcVerbChange,
    sxcVerbRm,
    sxcVerbStatus,
    sxcVerbCycle,
    sxcVerbRecall,
    sxcVerbShelve,
    sxcVerbLoad,
    sxcVerbRepack,
    sxcVerbBalance,
    sxcVerbEvacuate,
    sxcVerbRelocate,
    sxcVerbMoves,
    sxcVerbPause,
    sxcVerbResume,
    sxcVerbCancel,
    sxcVerbScrub,
    sxcVerbRebuild,
    sxcVerbMoveCatalogue,
    sxcVerbImport,
    sxcVerbMount,
    sxcVerbAdmit,
    sxcVerbDismiss,
    sxcVerbStart,
    sxcVerbStop,
    sxcVerbMetrics,
    sxcStoreVerbCount
} SxcStoreVerb;

static inline bool sxcMovesBytes(SxcStoreVerb verb)
{
    return (verb >= sxcVerbCycle && verb <= sxcVerbRelocate) || verb == sxcVerbScrub;
}

typedef struct SxcStoreLine {
    SxcStoreVerb verb;
    const char *folder;
    const char *operands[3]; /* NULL for those that are left out */
    SxcWords devices;        /* of a rebuild */
    SxcWords settings;       /* as the library takes them */
    SxcNewDisk disk;
    SxcNewTape tape;
    const char *to;
    SxcStoreCall call; /* with what the options give */
    bool help;
    bool json;
    bool quiet;
    bool endsWithNull;
    bool staysInForeground;
} SxcStoreLine;

/* json is set, and both lists have to be freed, even if this fails. */
bool sxcParseStoreLine(int count, char **arguments, SxcStoreLine *line, SxcError *error);

void sxcPrintStoreHelp(FILE *stream, SxcStoreVerb verb);

/* NULL for none. */
const char *sxcNameOfStoreVerb(SxcStoreVerb verb);

#endif
