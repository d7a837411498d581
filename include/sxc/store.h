/*
 * libsxcstore: objects in a pool of disks. See docs/store.md. Any number of handles, in any number
 * of processes, may use one store at once. A handle serves one thread at a time, and must not be
 * carried across fork. Callbacks run on the calling thread; what they get lasts until they return.
 */
#ifndef SXC_STORE_H
#define SXC_STORE_H

#include <sxc/copy.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct SxcStore SxcStore;
typedef struct SxcObject SxcObject;

/*
 * Each is for the calls that it names, and the others ignore it. But sxcStoreDryRun is never
 * ignored by a call that changes something. SetPolicy, Change, Cycle, Remove, Balance, Evacuate,
 * Relocate, Scrub and Rebuild honour it. The rest fail with sxcErrorInvalid, as do reads of an
 * object, which count as a use and may recall it.
 */
enum {
    sxcStoreDryRun = 1U << 0,       /* count and tell what would be done; change nothing */
    sxcStoreReplace = 1U << 1,      /* put: a name that is taken gets the new bytes */
    sxcStoreSkipExisting = 1U << 2, /* put: a name that is taken is passed over */
    sxcStoreRecursive = 1U << 3, /* remove, change, recall: and the names that go on with a slash */
    sxcStoreForce = 1U << 4, /* add a device, though something is on it; rebuild, from too few */
    sxcStoreMoved = 1U << 5, /* add a disk or tape: one of the store's, at a new URL */
    sxcStoreMoverIsStopped = 1U << 6, /* scrub: a mover that cannot be asked runs no copy */
    sxcStoreSetsValue = 1U << 7,      /* put, change: the call's value counts */
    sxcStoreNoWait = 1U << 8, /* any read: a tape on the shelf is requested, and not waited for */
    sxcStoreWithTapes = 1U << 9, /* scrub: also the tapes that are not on the shelf */
    sxcStoreRelabel =
        1U << 10, /* add a disk: it is the store's disk at that URL, and has lost its label */
    sxcStoreCache = 1U << 11,   /* add a disk: its tier is of the caching class */
    sxcStoreUndo = 1U << 12,    /* evacuate: the disks may be used again */
    sxcStoreReadOnly = 1U << 13 /* rebuild: a catalogue only to read with; no disk is written */
};

/*
 * The library fills the structs whose names end in Info, and later releases append fields. A list
 * ends with NULL. A time is in seconds since 1970.
 */

typedef struct SxcActionInfo {
    const char *collection;
    const char *name;
    const char *action; /* "transition", "expire", "move", "back-up", "go-offline" or "recall" */
    int64_t time;
    const char *reason;
} SxcActionInfo;

typedef struct SxcObjectInfo {
    const char *collection;
    const char *name; /* NULL when collections are listed */
    uint64_t size;
    int64_t created;
    /* The rest is only from sxcStoreStat. */
    uint64_t units;
    uint64_t damagedReplicas;
    const char *const *nodes;
    const char *const *tiers;
    const char *const *disks;
    const char *const *containers;
    const char *const *tapes;
    const char *storageClass; /* these two may be NULL */
    const char *managementClass;
    int64_t used;
    uint64_t value;
    double importance;
    bool isBackedUp;
    bool isOffline;
    const SxcActionInfo *next; /* NULL if nothing will happen to it */
    uint64_t cachedBytes;
} SxcObjectInfo;

typedef struct SxcTapeInfo {
    const char *name;
    const char *url; /* less its secret */
    uint64_t chains;
    uint64_t written; /* bytes of objects */
    uint64_t live;    /* of those, the ones that are still needed */
    bool isFull;
    bool isShelved;
    int64_t wantedSince; /* when an operator was asked to load it, or 0 */
} SxcTapeInfo;

typedef struct SxcTierInfo {
    const char *name;
    uint64_t delay; /* in seconds */
    uint64_t size;
    uint64_t data;
    uint32_t fill; /* these two in percent */
    uint32_t overflow;
    bool isInDistress;
    double cut; /* the importance above which an object comes up to it */
    /* Its objects' bytes by importance, if there are other tiers. Each bin starts at twice the
     * last. */
    const uint64_t *bins;
    size_t binCount;
    double firstBin;
} SxcTierInfo;

typedef struct SxcDiskInfo {
    const char *name;
    const char *url; /* less its secret */
    const char *node;
    const char *tier;
    uint64_t size;
    uint64_t used;       /* bytes of objects */
    uint64_t pooled;     /* in extents that no container has */
    const char *problem; /* why it cannot be used, or NULL */
    /* "ok", "gone", "lost", "returned", "read-only", "evacuating" or "evacuated" */
    const char *state;
    bool isCache;
    bool keepsLedger;
} SxcDiskInfo;

typedef struct SxcHealthInfo {
    const char *state; /* "ok"; "degraded", while some replicas are damaged or gone; or "unsafe" */
    uint64_t repairBytes; /* that are waiting */
    /* Of the rebalance or evacuation under way, or else of the last. */
    uint64_t doneBytes;
    uint64_t totalBytes;
    bool isPaused;
} SxcHealthInfo;

typedef struct SxcContainerInfo {
    const char *name;
    const char *node;
    const char *tier;
    const char *state; /* "ok", "overflowing", "shrinking", "relocating" or "filling" */
    uint64_t size;     /* its data, transfer and available space */
    uint64_t used;     /* bytes of objects */
    uint64_t data;     /* the same, with each stripe unit rounded up to 4 KiB */
    uint64_t transfer;
    uint64_t available;
    uint64_t greatest;
    uint64_t slack; /* gaps that a rebalance has left, which are kept for new data */
} SxcContainerInfo;

/* The queued stripe units of one object that go the same way. */
typedef struct SxcMoveInfo {
    const char *collection; /* these two are NULL for a removed object that is still open */
    const char *name;
    const char *from; /* containers */
    const char *to;
    /* "threshold", "shrink", "relocate", "repair", "tier", "evacuate", "balance" or "cache" */
    const char *reason;
    uint64_t bytes;
    bool isRunning;
} SxcMoveInfo;

typedef struct SxcStoreNotice {
    const char *code; /* a stable word; see docs/store.md */
    const char *sentence;
} SxcStoreNotice;

/* Set size to sizeof(SxcStoreCounts); the library fills the rest. */
typedef struct SxcStoreCounts {
    size_t size;
    uint64_t objects; /* stored, read, listed, changed, removed or due; for status, all */
    uint64_t bytes;   /* of those; or moved, checked or cancelled */
    uint64_t units;   /* moved, checked or cancelled; for status, queued */
    uint64_t skipped;
    uint64_t damaged;  /* replicas, and faults in the accounts */
    uint64_t repaired; /* of those */
    uint64_t leakedBytes;
    /* Of objects, in a cycle. Any read may recall. */
    uint64_t transitions;
    uint64_t expired;
    uint64_t backedUp;
    uint64_t wentOffline;
    uint64_t recalled;
    uint64_t cachedBytes; /* of those that were read, from a cache */
} SxcStoreCounts;

/* What goes with any call. It may be NULL. Start from zeros: only size is needed. */
typedef struct SxcStoreCall {
    size_t size; /* sizeof(SxcStoreCall) */
    SxcResult *result;
    SxcStoreCounts *counts;
    uint64_t flags;
    uint64_t bytesPerSecond; /* for moves; 0 for the store's setting */

    const char
        *storageClass; /* for put and change; NULL leaves it to the collection or the object */
    const char *managementClass;
    uint64_t value;
    int64_t asOf; /* for the dry run of a cycle; 0 for now */

    void *context; /* passed to each function below */
    void (*onProgress)(void *context, const SxcProgress *progress); /* the total may be 0 */
    void (*onFallback)(void *context, const SxcFallback *fallback);
    void (*onNotice)(void *context, const SxcStoreNotice *notice);
    bool (*isCancelled)(void *context);
    /* Only these may call the library again. */
    void (*onObject)(void *context, const SxcObjectInfo *object);
    void (*onDisk)(void *context, const SxcDiskInfo *disk);
    void (*onTape)(void *context, const SxcTapeInfo *tape);
    void (*onTier)(void *context, const SxcTierInfo *tier);
    void (*onAction)(void *context, const SxcActionInfo *action);
    void (*onContainer)(void *context, const SxcContainerInfo *container);
    void (*onSetting)(void *context, const char *name, const char *value);
    void (*onAdmitted)(void *context, uint32_t user);
    void (*onHealth)(void *context, const SxcHealthInfo *health);
    /* This one may not. */
    void (*onMove)(void *context, const SxcMoveInfo *move);

    uint64_t waitSeconds; /* for a tape drive that another holds, as in SxcCommand */
} SxcStoreCall;

typedef struct SxcNewDisk {
    size_t size; /* sizeof(SxcNewDisk) */
    const char *url;
    const char *name;   /* NULL for d1, d2, ... */
    const char *node;   /* NULL for "local" */
    const char *tier;   /* NULL for "disk" */
    uint64_t imageSize; /* creates a missing image; 0 for none */
} SxcNewDisk;

typedef struct SxcNewTape {
    size_t size; /* sizeof(SxcNewTape) */
    const char *url;
    const char *name;  /* NULL for t1, t2, ... */
    uint64_t capacity; /* of an image; 0 for no limit */
} SxcNewTape;

/* The settings, which may be NULL, are names and values in turn. An empty value is the default.
 * "catalogue" may be a PostgreSQL URL. If that database has a store, the folder joins it. */
SxcStatus sxcStoreInit(const char *folder, const char *const *settings, const SxcStoreCall *call);

SxcStatus sxcStoreOpen(const char *folder, SxcStore **store, const SxcStoreCall *call);
void sxcStoreClose(SxcStore *store);

SxcStatus sxcStoreSet(SxcStore *store, const char *const *settings, const SxcStoreCall *call);

/* To a PostgreSQL URL, or back to "sqlite". Other handles have to be opened again. */
SxcStatus sxcStoreMoveCatalogue(SxcStore *store, const char *place, const SxcStoreCall *call);

/* Lets a user read through the mount, or no longer. */
SxcStatus sxcStoreAdmit(SxcStore *store, uint32_t user, bool admits, const SxcStoreCall *call);

/* These tell onDisk and onTape of it. */
SxcStatus sxcStoreAddDisk(SxcStore *store, const SxcNewDisk *disk, const SxcStoreCall *call);
SxcStatus sxcStoreAddTape(SxcStore *store, const SxcNewTape *tape, const SxcStoreCall *call);

/* Checks the file, and makes it the policy. See docs/policy.md for it and the next six. */
SxcStatus sxcStoreSetPolicy(SxcStore *store, const char *path, const SxcStoreCall *call);

SxcStatus sxcStoreChange(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call);

/* A dry run tells onAction. */
SxcStatus sxcStoreCycle(SxcStore *store, const SxcStoreCall *call);

SxcStatus sxcStoreRecall(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call);
SxcStatus sxcStoreShelve(SxcStore *store, const char *tape, const SxcStoreCall *call);
SxcStatus sxcStoreLoad(SxcStore *store, const char *tape, const SxcStoreCall *call);
SxcStatus sxcStoreRepack(SxcStore *store, const char *tape, const SxcStoreCall *call);

/*
 * Each returns once its objects are durable. The files of a folder become NAME/PATH, or PATH if the
 * name is "." or empty.
 */
SxcStatus sxcStorePut(SxcStore *store, const char *collection, const char *name, const char *path,
                      const SxcStoreCall *call);
SxcStatus sxcStorePutStream(SxcStore *store, const char *collection, const char *name, int fd,
                            const SxcStoreCall *call);
SxcStatus sxcStorePutBytes(SxcStore *store, const char *collection, const char *name,
                           const void *bytes, size_t length, const SxcStoreCall *call);

/*
 * A file appears only when it is whole and durable. If no object has the name, those that go on
 * from it with a slash become a folder. No byte is given out before its checksum is checked.
 */
SxcStatus sxcStoreGet(SxcStore *store, const char *collection, const char *name, const char *path,
                      const SxcStoreCall *call);
SxcStatus sxcStoreGetStream(SxcStore *store, const char *collection, const char *name, int fd,
                            const SxcStoreCall *call);

/*
 * An open object can be read, with any handle of its store and by one thread at a time, even if it
 * is moved, replaced or removed. A range past its end is refused.
 */
SxcStatus sxcStoreOpenObject(SxcStore *store, const char *collection, const char *name,
                             SxcObject **object, const SxcStoreCall *call);
uint64_t sxcStoreObjectSize(const SxcObject *object);
SxcStatus sxcStoreRead(SxcStore *store, SxcObject *object, uint64_t offset, void *buffer,
                       size_t length, const SxcStoreCall *call);
void sxcStoreCloseObject(SxcObject *object);

/* Tells onObject of the names with this prefix, in byte order. For NULL, of the collections. */
SxcStatus sxcStoreList(SxcStore *store, const char *collection, const char *prefix,
                       const SxcStoreCall *call);
SxcStatus sxcStoreStat(SxcStore *store, const char *collection, const char *name,
                       const SxcStoreCall *call);

/* A dry run tells onObject of each object that would go. */
SxcStatus sxcStoreRemove(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call);

/* Tells onHealth, onDisk, onTape, onTier, onContainer, onSetting and onAdmitted. */
SxcStatus sxcStoreStatus(SxcStore *store, const SxcStoreCall *call);

/* These four return when their moves are done. A dry run tells onMove of them instead. */
SxcStatus sxcStoreBalance(SxcStore *store, const SxcStoreCall *call);
/* A node, or one disk by its name or URL. Nothing new goes there afterwards. */
SxcStatus sxcStoreEvacuate(SxcStore *store, const char *name, const SxcStoreCall *call);
/* For NULL, the disk is the emptiest other one of the container's tier. */
SxcStatus sxcStoreRelocate(SxcStore *store, const char *container, const char *disk,
                           const SxcStoreCall *call);
SxcStatus sxcStoreScrub(SxcStore *store, const SxcStoreCall *call);

SxcStatus sxcStoreListMoves(SxcStore *store, const SxcStoreCall *call);

/* Drops the moves out of a container. For NULL it drops all but repairs, and ends evacuations. */
SxcStatus sxcStoreCancel(SxcStore *store, const char *container, const SxcStoreCall *call);

/* Holds rebalances and evacuations where they are, or lets them go on. */
SxcStatus sxcStorePause(SxcStore *store, bool pauses, const SxcStoreCall *call);

/* Forgets a disk that has been evacuated, and erases its label if that can be done. */
SxcStatus sxcStoreRemoveDisk(SxcStore *store, const char *name, const SxcStoreCall *call);

/*
 * Makes a lost catalogue anew from the store's disks, and finds its tapes among them. The list ends
 * with NULL. The settings are as for sxcStoreInit, and replace those of the store. If the ledger
 * has two branches that each have objects of their own, it fails. With sxcStoreForce or
 * sxcStoreReadOnly it then takes the branch whose disk comes first in the list.
 */
SxcStatus sxcStoreRebuild(const char *folder, const char *const *settings,
                          const char *const *devices, const SxcStoreCall *call);

#ifdef __cplusplus
}
#endif

#endif
