/* All that amsxc may touch. Only root can change it, and nothing from Amanda overrides it. */
#ifndef SXC_AMANDA_SETTINGS_H
#define SXC_AMANDA_SETTINGS_H

#include <sxc/copy.h>

#include "base/error.h"
#include "base/names.h"

#define SXC_AMANDA_SETTINGS "/etc/sxc/amanda.xml"

typedef struct SxcDirectory {
    const char *path;
    const char *disk;
    bool freezes;
} SxcDirectory;

/* All zeros to begin with. */
typedef struct SxcAmandaSettings {
    SxcNames strings;
    const char *state;
    SxcCommand command;
    uint64_t recordSize;
    SXC_VECTOR(SxcDirectory) directories;
    SxcNames tapes;
    SXC_VECTOR(const char *) urls; /* by tape */
} SxcAmandaSettings;

/* Reads the file, unless others than root could have changed it. */
bool sxcLoadAmandaSettings(SxcAmandaSettings *settings, SxcError *error);

/* Call it even if loading them failed. */
void sxcFreeAmandaSettings(SxcAmandaSettings *settings);

/* The listed directory that has this path. NULL, with the error set, if there is none. */
const SxcDirectory *sxcFindDirectory(const SxcAmandaSettings *settings, const char *path,
                                     SxcError *error);

#endif
