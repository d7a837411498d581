/* Making a store's folder and catalogue. */
#ifndef SXC_STORE_VERBS_OPEN_H
#define SXC_STORE_VERBS_OPEN_H

#include "store/catalogue/location.h"

typedef struct SxcFounding {
    const char *folder;
    char place[sxcSettingSize]; /* "" for the folder's own */
    const char *settings[128];  /* the others that were given */
    bool takesAnyFolder;
    bool wasStore; /* the folder had this catalogue already */
    bool wasInUse; /* by some store, whose catalogue may be lost */
} SxcFounding;

/* Parts the catalogue from the settings, which lie in it. The work gets those of a new store. */
bool sxcReadFounding(SxcWork *work, const char *const *given, SxcFounding *founding);

/*
 * Sets the work's connection, on which it begins to write, but not its store. NULL on failure.
 * Point the folder to the place after the commit.
 */
SxcStore *sxcFoundStore(SxcWork *work, SxcFounding *founding);

#endif
