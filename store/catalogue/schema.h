/* The catalogue's tables, and their version. */
#ifndef SXC_STORE_CATALOGUE_SCHEMA_H
#define SXC_STORE_CATALOGUE_SCHEMA_H

#include "store/db/sql.h"

/* Step n leads from version n to the next. Each ends with NULL, and so does the list. */
typedef const char *const *SxcMigration;
extern const SxcMigration sxcMigrations[];

uint64_t sxcLatestVersion(const SxcMigration *steps);

/* 0 for a file that has no tables yet. One that the steps do not reach is refused. */
uint64_t sxcSchemaVersion(SxcSql sql, const SxcMigration *steps);

/* Inside a transaction, which makes it all or nothing. */
void sxcMigrate(SxcSql sql, const SxcMigration *steps);

#endif
