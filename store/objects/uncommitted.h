/* Objects that are being written, and have no name yet. These are in a transaction. */
#ifndef SXC_STORE_OBJECTS_UNCOMMITTED_H
#define SXC_STORE_OBJECTS_UNCOMMITTED_H

#include "store/policy/allocate.h"

typedef struct SxcUncommittedObject {
    char *collection;
    char *name;
    uint64_t id; /* 0 until a transaction needs it */
    uint64_t size;
    uint64_t expected;
    SxcTierOrder tiers; /* empty until its first unit is placed */
    uint64_t tier;      /* of its last unit */
    bool isSplit;       /* among tiers */
    bool isAlone;
    bool isWhole;
} SxcUncommittedObject;

typedef SXC_VECTOR(SxcUncommittedObject) SxcUncommittedObjects;

/* Gives an id to those that lack one. */
void sxcNumberUncommitted(SxcWork *work, SxcUncommittedObjects *objects);

/* Makes objects of them, as the call's flags and the policy say. The rest is left to a sweep. */
void sxcNameUncommitted(SxcWork *work, const SxcUncommittedObjects *objects);

#endif
