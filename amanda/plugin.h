/* One run of amsxc, and its commands. Each is false with the error set. */
#ifndef SXC_AMANDA_PLUGIN_H
#define SXC_AMANDA_PLUGIN_H

#include "amanda/catalogue.h"
#include "backup/index.h"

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
    SXC_VECTOR(const char *) paths;

    SxcError error;
    SxcAmandaSettings settings;
    SxcCatalogue catalogue;
    SXC_VECTOR(uint32_t) tapes; /* of the archive, among the settings' */
} SxcPlugin;

/* dump.c */
bool sxcSelfCheck(SxcPlugin *plugin);
bool sxcEstimateLevels(SxcPlugin *plugin);
bool sxcDump(SxcPlugin *plugin);

/* recall.c: each reads a manifest from standard input. */
bool sxcRecall(SxcPlugin *plugin);
bool sxcValidate(SxcPlugin *plugin);
bool sxcReindex(SxcPlugin *plugin);

/* recall.c: the index as Amanda wants it, from ours, which is at its first line. */
bool sxcPrintIndex(SxcIndex *index, FILE *stream, SxcError *error);

/* recall.c: on one line, as GNU tar lists it. */
void sxcPrintEscaped(const char *text, FILE *stream);

#endif
