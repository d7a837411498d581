/*
 * libpq, loaded when it is first needed: with its TLS, Kerberos and LDAP it would slow the start
 * of every other command.
 */
#ifndef SXC_STORE_DB_LIBPQ_H
#define SXC_STORE_DB_LIBPQ_H

#include <libpq-fe.h>

#include "base/error.h"

/* clang-format off */
#define SXC_LIBPQ_FUNCTIONS(F)                                                                     \
    F(clear) F(cmdStatus) F(cmdTuples) F(connectdbParams) F(conninfoFree) F(conninfoParse)         \
    F(errorMessage) F(exec) F(execPrepared) F(finish) F(ftype) F(getisnull) F(getlength)           \
    F(getvalue) F(nfields) F(ntuples) F(parameterStatus) F(prepare) F(resultErrorField)            \
    F(resultStatus) F(serverVersion) F(setNoticeProcessor) F(socket) F(status) F(transactionStatus)
/* clang-format on */

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a name */
#define SXC_LIBPQ_POINTER(name) typeof(PQ##name) *name;

typedef struct SxcLibpq {
    SXC_LIBPQ_FUNCTIONS(SXC_LIBPQ_POINTER)
} SxcLibpq;

extern SxcLibpq sxcPq;

bool sxcLoadLibpq(SxcError *error);

#endif
