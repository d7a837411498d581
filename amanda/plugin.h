/* One run of amsxc: what Amanda asked for, and what its commands share. */
#ifndef SXC_AMANDA_PLUGIN_H
#define SXC_AMANDA_PLUGIN_H

#include <stdio.h>

#include "amanda/catalogue.h"
#include "amanda/settings.h"
#include "backup/patternlist.h"

enum {
    sxcMostLevel = 9,
    sxcMessageFd = 3,
    sxcIndexFd = 4
};

typedef struct SxcPlugin {
    const char *config;
    const char *host;
    const char *disk;
    const char *device;
    const char *timestamp;
    const char *target;
    uint64_t hours;
    bool records;
    bool forgetsAll;
    bool wantsIndex;
    SXC_VECTOR(unsigned) levels;
    SXC_VECTOR(const char *) excludes;
    SXC_VECTOR(const char *) excludeLists;
    bool mayLackExcludeLists;
    SXC_VECTOR(const char *) paths;

    SxcError error;
    SxcPatternList patternList; /* what those lists hold */
    bool hasReadExcludeLists;
    SxcAmandaSettings settings;
    SxcDumpCatalogue catalogue;
    SxcIndexes tapes; /* of the archive, by their numbers in the settings */
    FILE *messages;   /* for Amanda, during a dump */
} SxcPlugin;

#endif
