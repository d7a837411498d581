/*
 * Statements, in the SQL that SQLite and PostgreSQL share. Only db/ and catalogue/ include this.
 * A statement is a literal, by whose address its plan is kept. Its values end with one of zeros.
 */
#ifndef SXC_STORE_DB_QUERY_H
#define SXC_STORE_DB_QUERY_H

#include "store/db/rows.h"
#include "store/db/sql.h"

/* The whole answer, or no rows after a failure. */
SxcRows sxcQuery(SxcSql sql, const char *statement, const SxcValue *values);

/* The first cell, or 0 if there is none. */
uint64_t sxcQueryNumber(SxcSql sql, const char *statement, const SxcValue *values);

/* An item for each row. */
SxcAnyList sxcQueryList(SxcSql sql, SxcRowReader *read, size_t itemSize, const char *statement,
                        const SxcValue *values);

/* Fills an item that has no texts from the first row. False, with zeros, if there is none. */
bool sxcQueryOne(SxcSql sql, SxcRowReader *read, void *item, const char *statement,
                 const SxcValue *values);

/* Returns how many rows it changed. */
uint64_t sxcChange(SxcSql sql, const char *statement, const SxcValue *values);

/* The same five, with the values after the statement. */
/* clang-format off */
#define SXC_BOUND(statement, ...) statement, (const SxcValue[]){__VA_ARGS__}
#define SXC_QUERY(sql, ...) sxcQuery(sql, SXC_BOUND(__VA_ARGS__, {0}))
#define SXC_QUERY_NUMBER(sql, ...) sxcQueryNumber(sql, SXC_BOUND(__VA_ARGS__, {0}))
#define SXC_QUERY_LIST(sql, List, read, ...)                                                       \
    (union { SxcAnyList any; List typed; }){ /* NOLINT(bugprone-macro-parentheses): a type */      \
        sxcQueryList(sql, read, sizeof *(List){0}.items, SXC_BOUND(__VA_ARGS__, {0}))}.typed
#define SXC_QUERY_ONE(sql, read, item, ...)                                                        \
    sxcQueryOne(sql, read, item, SXC_BOUND(__VA_ARGS__, {0}))
#define SXC_CHANGE(sql, ...) sxcChange(sql, SXC_BOUND(__VA_ARGS__, {0}))
/* clang-format on */

/* The list of a query that has one column, of numbers. */
#define SXC_QUERY_NUMBERS(sql, ...)                                                                \
    SXC_QUERY_LIST(sql, SxcNumberList, sxcReadNumberRow, __VA_ARGS__)

/* Call it after statements that were no literals. */
void sxcForgetPlans(SxcCatalogue *catalogue);

/* Runs one statement of a schema, adapted to the dialect. It need not be a literal. */
void sxcDefine(SxcSql sql, const char *statement);

/* False after a failure. */
bool sxcHasTable(SxcSql sql, const char *name);

enum {
    sxcLongestStatement = 2048,
    sxcMostDeferredNumbers = 64
};

/* Numbers that a transaction keeps in memory, and writes once, when it commits. */
typedef struct SxcDeferredNumbers {
    void (*save)(SxcSql sql); /* called before the commit; NULL while none is known */
    uint64_t known;           /* a bit for each */
    uint64_t values[sxcMostDeferredNumbers];
    uint64_t stored[sxcMostDeferredNumbers];
} SxcDeferredNumbers;

/* Those of the open transaction. NULL unless that writes. */
SxcDeferredNumbers *sxcDeferredNumbersOf(SxcSql sql);

#endif
