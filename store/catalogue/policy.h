/* The table "policy": the elements of the policy file, with a row for each attribute. */
#ifndef SXC_STORE_CATALOGUE_POLICY_H
#define SXC_STORE_CATALOGUE_POLICY_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcPolicyAttribute {
    uint64_t element; /* its number in the file */
    uint64_t line;
    uint64_t depth;
    const char *tag;
    const char *name;
    const char *value;
} SxcPolicyAttribute;

typedef SXC_LIST(SxcPolicyAttribute) SxcPolicyAttributes;

/* By element, and then by name. */
SxcPolicyAttributes sxcFetchPolicyAttributes(SxcSql sql);

void sxcInsertPolicyAttribute(SxcSql sql, const SxcPolicyAttribute *attribute);

/* Deletes every row. */
void sxcDeletePolicy(SxcSql sql);

#endif
