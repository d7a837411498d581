/* The table "nodes": the fault domains. No two replicas of a unit share one. */
#ifndef SXC_STORE_CATALOGUE_NODES_H
#define SXC_STORE_CATALOGUE_NODES_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcZoneName {
    const char *node;
    const char *tier;
} SxcZoneName;

typedef SXC_LIST(SxcZoneName) SxcZoneNames;

/* The names of a node and a tier: a list of one, if both exist. */
SxcZoneNames sxcFetchZoneName(SxcSql sql, uint64_t node, uint64_t tier);

/* 0 unless a node of this name has a labelled disk. */
uint64_t sxcFindNode(SxcSql sql, const char *name);

/* Does nothing if a node has that name. */
void sxcInsertNode(SxcSql sql, uint64_t id, const char *name);

#endif
