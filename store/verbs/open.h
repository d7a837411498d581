/* Making a store's folder and catalogue. */
#ifndef SXC_STORE_VERBS_OPEN_H
#define SXC_STORE_VERBS_OPEN_H

#include "store/catalogue/location.h"

typedef struct SxcFounding {
    const char *folder;
    char place[sxcSettingSize]; /* "" for the folder's own */
    bool takesAnyFolder;
    bool wasStore; /* the folder had this catalogue already */
} SxcFounding;

/*
 * Sets the work's connection, on which it begins to write, but not its store. NULL on failure.
 * Point the folder to the place after the commit.
 */
SxcStore *sxcFoundStore(SxcWork *work, SxcFounding *founding);

#endif
