/* The table "tapes". A position counts records and filemarks. */
#ifndef SXC_STORE_CATALOGUE_TAPES_H
#define SXC_STORE_CATALOGUE_TAPES_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcPoolTape {
    uint64_t id;
    const char *name;
    const char *url;      /* as it is stored: a path may be relative to the store's folder */
    uint64_t capacity;    /* of an image, or 0 */
    uint64_t endPosition; /* where the next chain goes; 0 until it is labelled */
    uint64_t chains;
    uint64_t written; /* bytes of objects */
    uint64_t live;    /* those of them that are still needed */
    bool isClosed;    /* it takes no more chains: it is full, or a write to it has failed */
    bool isShelved;
    uint64_t wantedSince; /* when an operator was asked to load it, or 0 */
} SxcPoolTape;

typedef SXC_LIST(SxcPoolTape) SxcPoolTapes;

/* The labelled tapes, by id. */
SxcPoolTapes sxcFetchTapes(SxcSql sql);

/* A list of one, labelled or not, if it exists. */
SxcPoolTapes sxcFetchTape(SxcSql sql, uint64_t id);

/* The same by its name. */
SxcPoolTapes sxcFetchNamedTape(SxcSql sql, const char *name);

/* The labelled ones that are neither closed nor shelved, but for one. The most used is first. */
SxcPoolTapes sxcFetchWritableTapes(SxcSql sql, uint64_t except);

/* Those that have chains, and no copy any more. */
SxcPoolTapes sxcFetchEmptiedTapes(SxcSql sql);

/*
 * The closed ones off the shelf that have a good copy, and less than so many percent live. The one
 * with the fewest live bytes is first.
 */
SxcPoolTapes sxcFetchSparseTapes(SxcSql sql, uint64_t percent);

/* Those that have a part of that generation of an object, by name. */
SxcPoolTapes sxcFetchTapesOfObject(SxcSql sql, uint64_t object, uint64_t generation);

/* The ids of those that have a copy of an object which is queued to go offline. */
SxcNumberList sxcFetchTapesOfOutgoingObjects(SxcSql sql);

/* Whether any is labelled. */
bool sxcHasTapes(SxcSql sql);

/* Takes its id, name, URL and capacity. */
void sxcInsertTape(SxcSql sql, const SxcPoolTape *tape);

/* The position is that of its first chain. */
void sxcMarkTapeLabelled(SxcSql sql, uint64_t id, uint64_t position);

/* Counts a new chain with so many bytes of objects, after which the tape ends at that position. */
void sxcRecordChain(SxcSql sql, uint64_t id, uint64_t endPosition, uint64_t bytes);

/* Closes it, since its end was met. */
void sxcMarkTapeFull(SxcSql sql, uint64_t id);

/* Closes it, since a write has failed. */
void sxcMarkTapeFailed(SxcSql sql, uint64_t id);

/* One that leaves the shelf is no longer closed. */
void sxcSetTapeShelved(SxcSql sql, uint64_t id, bool isShelved);

/* Keeps an earlier time, if it has one. */
void sxcMarkTapeWanted(SxcSql sql, uint64_t id, uint64_t now);

/* It is no longer wanted. */
void sxcMarkTapeSeen(SxcSql sql, uint64_t id);

/* False if there is no such tape. */
bool sxcSetTapeUrl(SxcSql sql, uint64_t id, const char *url);

void sxcSetTapeCapacity(SxcSql sql, uint64_t id, uint64_t capacity);

/* Makes the paths that are relative to this folder absolute. */
void sxcAnchorTapePaths(SxcSql sql, const char *folder);

/* It is written anew from that position. False, and nothing changes, if it has a copy. */
bool sxcRecycleTape(SxcSql sql, uint64_t id, uint64_t position);

/* The amount may be negative. */
void sxcAddLiveBytes(SxcSql sql, uint64_t id, int64_t bytes);

/* For a rebuild: works out the live bytes of all tapes from their copies. */
void sxcRecountLiveBytes(SxcSql sql);

/* Frees the name of a tape whose labelling was cut short. The name may be NULL. */
void sxcDeleteUnlabelledTape(SxcSql sql, const char *name);

#endif
