/* What SQLite and PostgreSQL each do in their own way. Only this folder includes it. */
#ifndef SXC_STORE_DB_DIALECT_H
#define SXC_STORE_DB_DIALECT_H

#include "store/db/query.h"

enum {
    sxcPlanSlots = 1021 /* far more than there are statements */
};

/* Those that take an SxcSql are called only while it has no error. */
typedef struct SxcDialect {
    void (*close)(SxcCatalogue *catalogue);
    /* Returns how many rows it changed. The slot is that of its plan. */
    uint64_t (*run)(SxcSql sql, size_t slot, const char *statement, const SxcValue *values,
                    SxcRows *rows);
    void (*forgetPlans)(SxcCatalogue *catalogue);
    void (*execute)(SxcSql sql, const char *text);
    void (*begin)(SxcSql sql, SxcTransaction kind);
    void (*commit)(SxcSql sql);
    void (*rollBack)(SxcCatalogue *catalogue);
    void (*define)(SxcSql sql, const char *statement);
    bool (*hasTable)(SxcSql sql, const char *name);
} SxcDialect;

/* Each dialect's own struct starts with this. */
struct SxcCatalogue {
    const SxcDialect *dialect;
    struct SxcPqSession *session; /* NULL on SQLite */
    bool (*isCancelled)(void *context);
    void *context;
    uint64_t longestWait;              /* for another writer, in milliseconds */
    const char *planned[sxcPlanSlots]; /* the dialect sets one when it has its plan */
    bool isWriting;
    SxcDeferredNumbers deferred;
};

/* False, with the error set, once a writer that began to wait then should give up. */
bool sxcMayWait(SxcSql sql, uint64_t since);

#endif
