/* The import folder: a file that did not change between two polls becomes an object. */
#ifndef SXC_STORE_DAEMON_IMPORT_H
#define SXC_STORE_DAEMON_IMPORT_H

#include <sys/stat.h>

#include "base/names.h"
#include "store/catalogue/work.h"

typedef struct SxcSighting {
    ino_t inode;
    off_t size;
    struct timespec modified;
    struct timespec changed;
    bool isReady;
    bool isTold;          /* this poll has said why it stays */
    uint64_t differsFrom; /* the object that has its name */
    uint64_t lackedRoom;  /* one more than the pool's room when it did not fit, or 0 */
} SxcSighting;

/* What the last poll saw. All zeros is a new one. */
typedef struct SxcImporter {
    SxcNames paths;
    SXC_VECTOR(SxcSighting) sightings;
    bool isCutShort; /* the folder has more files than one poll takes */
} SxcImporter;

/* The files that stay for a fault are counted as skipped. SIGIO has to be ignored or blocked. */
bool sxcPollImports(SxcWork *work, SxcImporter *importer);

void sxcFreeImporter(SxcImporter *importer);

/* Two polls, for a store that has no daemon. */
SxcStatus sxcImportOnce(SxcStore *store, const SxcStoreCall *call);

#endif
