/* The table "collections". */
#ifndef SXC_STORE_CATALOGUE_COLLECTIONS_H
#define SXC_STORE_CATALOGUE_COLLECTIONS_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* What a policy defines. Collections and objects refer to all but the first by name. */
typedef enum SxcDefinitionKind {
    sxcIsTier,
    sxcIsStorageGroup,
    sxcIsBackupGroup,
    sxcIsStorageClass,
    sxcIsManagementClass,
    sxcDefinitionKinds
} SxcDefinitionKind;

/* Names by their kind. NULL is none, or in a rule any. */
typedef struct SxcClasses {
    const char *of[sxcDefinitionKinds];
} SxcClasses;

typedef SXC_LIST(SxcClasses) SxcClassesList;

typedef struct SxcCollection {
    uint64_t id;
    const char *name;
    uint64_t created;
    bool isRuled;       /* a policy has given it its classes */
    SxcClasses classes; /* its groups, and the usual classes of its objects */
} SxcCollection;

typedef SXC_LIST(SxcCollection) SxcCollections;

/* By name. */
SxcCollections sxcFetchCollections(SxcSql sql);

/* A list of one, if it exists. */
SxcCollections sxcFetchCollection(SxcSql sql, const char *name);

/* Its id, or 0. */
uint64_t sxcFindCollection(SxcSql sql, const char *name);

/* The highest id, or 0. */
uint64_t sxcFindLastCollection(SxcSql sql);

/* Each set of groups and classes that a collection or an object has. */
SxcClassesList sxcFetchClassesInUse(SxcSql sql);

/* The backup groups of the objects on a tape. NULL stands for no group. */
SxcTextList sxcFetchBackupGroupsOn(SxcSql sql, uint64_t tape);

void sxcInsertCollection(SxcSql sql, uint64_t id, const char *name, uint64_t created);

/* False, and nothing changes, if it is ruled already. */
bool sxcRuleCollection(SxcSql sql, uint64_t id, const SxcClasses *classes);

#endif
