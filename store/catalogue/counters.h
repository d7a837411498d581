/*
 * Named numbers, which start at 0. A transaction writes each of them once, when it commits: a row
 * that is updated for every move would slow PostgreSQL by the square of their number.
 */
#ifndef SXC_STORE_CATALOGUE_COUNTERS_H
#define SXC_STORE_CATALOGUE_COUNTERS_H

#include "store/catalogue/sql.h"

/* The name is a literal. All but reading is in a transaction that writes. */
uint64_t sxcReadCounter(SxcSql sql, const char *counter);
void sxcSetCounter(SxcSql sql, const char *counter, uint64_t value);
void sxcAddToCounter(SxcSql sql, const char *counter, int64_t amount);

/* The first of so many numbers that were never used. They start at 1. */
uint64_t sxcTakeIds(SxcSql sql, const char *counter, uint64_t count);

#endif
