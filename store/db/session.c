#include "store/db/session.h"

#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "base/url.h"
#include "base/vector.h"

enum {
    firstLease = 30, /* seconds, until the store's own is known */
    heartbeatsALease = 4,
    oldestServer = 140000 /* the first that ends an idle session */
};

typedef struct Held {
    uint64_t key;
    bool isShared;
    size_t holders; /* 0 while a failed transaction keeps it from being given back */
} Held;

struct SxcPqSession {
    atomic_uint references;
    pthread_mutex_t mutex;
    pthread_cond_t change;
    pthread_t heartbeatThread;
    bool sendsHeartbeats;
    PGconn *connection;
    uint64_t lease;
    uint64_t usedAt;
    SXC_VECTOR(Held) held;
    bool owesLocks;
};

/* Lookups go by index, as in SQLite, and not by statistics from when the tables were empty. */
static const char preparation[] =
    "SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; "
    "SET enable_mergejoin = off; SET jit = off; SET bytea_output = hex; SET statement_timeout = 0; "
    "SET lock_timeout = 0; SET default_transaction_isolation = 'read committed'; "
    "SELECT set_config('synchronous_commit', 'on', false) "
    "WHERE current_setting('synchronous_commit') = 'off'";

bool sxcIsGoodResult(PGconn *connection, const PGresult *result, SxcError *error)
{
    ExecStatusType status = sxcPq.resultStatus(result);
    if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK || status == PGRES_EMPTY_QUERY)
        return true;
    const char *message = sxcPq.resultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    message = message ? message : sxcPq.errorMessage(connection);
    return SXC_FAIL(error, sxcErrorIo, "%s: %.*s",
                    sxcPq.status(connection) == CONNECTION_OK
                        ? "the catalogue"
                        : "the connection to the catalogue was lost, and the lease with it",
                    (int)strcspn(message, "\n"), message);
}

/* Whether its answer is true. */
static bool ask(SxcPqSession *session, const char *text, SxcError *error)
{
    PGresult *result = sxcPq.exec(session->connection, text);
    bool isTrue = sxcIsGoodResult(session->connection, result, error) &&
                  sxcPq.ntuples(result) == 1 && sxcPq.getvalue(result, 0, 0)[0] == 't';
    sxcPq.clear(result);
    return isTrue;
}

static void giveBackLocks(SxcPqSession *session)
{
    if (!session->owesLocks || sxcPq.transactionStatus(session->connection) == PQTRANS_INERROR)
        return;
    for (size_t i = session->held.count; i-- > 0;) {
        Held *held = &session->held.items[i];
        char text[80];
        if (held->holders > 0)
            continue;
        ask(session,
            sxcFormat(text, sizeof text, "SELECT pg_advisory_unlock%s(%" PRIu64 ")",
                      held->isShared ? "_shared" : "", held->key),
            &SXC_NO_ERROR);
        *held = session->held.items[--session->held.count];
    }
    session->owesLocks = false;
}

PGconn *sxcEnterPqSession(SxcPqSession *session)
{
    pthread_mutex_lock(&session->mutex);
    return session->connection;
}

void sxcLeavePqSession(SxcPqSession *session)
{
    giveBackLocks(session);
    pthread_mutex_unlock(&session->mutex);
}

static void *sendHeartbeats(void *context)
{
    SxcPqSession *session = context;
    sxcEnterPqSession(session);
    while (session->sendsHeartbeats) {
        uint64_t now = sxcMilliseconds();
        uint64_t due = session->usedAt + session->lease * 1000 / heartbeatsALease;
        if (now < due) {
            sxcWaitAtMost(&session->change, &session->mutex, (unsigned)(due - now));
        } else {
            ask(session, "", &SXC_NO_ERROR);
            session->usedAt = sxcMilliseconds();
        }
    }
    sxcLeavePqSession(session);
    return NULL;
}

bool sxcExecuteInSession(SxcPqSession *session, const char *text, SxcError *error)
{
    sxcEnterPqSession(session);
    ask(session, text, error);
    sxcLeavePqSession(session);
    return error->status == sxcOk;
}

/* Or this side would wait for minutes on a server that is cut off. A Unix socket refuses these. */
static void boundSilence(int socket, int seconds)
{
    const int options[][2] = {
        {TCP_USER_TIMEOUT, seconds * 1000}, {TCP_KEEPIDLE, (seconds + 1) / 2}, {TCP_KEEPINTVL, 1}};
    for (size_t i = 0; i < SXC_COUNT(options); i++)
        setsockopt(socket, IPPROTO_TCP, options[i][0], &options[i][1], sizeof(int));
}

void sxcSetSessionLease(SxcPqSession *session, uint64_t seconds, SxcError *error)
{
    char text[200];
    PGconn *connection = sxcEnterPqSession(session);
    if (seconds != session->lease && error->status == sxcOk) {
        ask(session,
            sxcFormat(text, sizeof text,
                      "SET idle_session_timeout = '%" PRIu64 "s'; "
                      "SET idle_in_transaction_session_timeout = '%" PRIu64 "s'; "
                      "SET tcp_user_timeout = '%" PRIu64 "s'",
                      seconds, seconds, seconds),
            error);
        boundSilence(sxcPq.socket(connection), (int)seconds);
        session->lease = seconds;
        pthread_cond_signal(&session->change);
    }
    sxcLeavePqSession(session);
}

bool sxcIsSessionLost(SxcPqSession *session)
{
    bool isLost = sxcPq.status(sxcEnterPqSession(session)) != CONNECTION_OK;
    sxcLeavePqSession(session);
    return isLost;
}

static void ignoreNotice(void *context, const char *message)
{
    (void)context;
    (void)message;
}

static bool connectTo(SxcPqSession *session, const char *url, SxcError *error)
{
    /* libpq's own complaint would quote the password. */
    PQconninfoOption *parsed = sxcPq.conninfoParse(url, NULL);
    sxcPq.conninfoFree(parsed);
    if (!parsed)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the catalogue's URL is not like postgresql://USER@HOST/DATABASE");
    static const char *const names[] = {"connect_timeout", "fallback_application_name", "dbname",
                                        "client_encoding", NULL};
    PGconn *connection = session->connection =
        sxcPq.connectdbParams(names, (const char *[]){"10", "sxc", url, "UTF8", NULL}, true);
    const char *message = sxcPq.errorMessage(connection);
    if (sxcPq.status(connection) != CONNECTION_OK)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot reach the catalogue %s: %.*s",
                        sxcShownUrl(url).text, (int)strcspn(message, "\n"), message);
    sxcPq.setNoticeProcessor(connection, ignoreNotice, NULL);
    const char *encoding = sxcPq.parameterStatus(connection, "server_encoding");
    bool takesUtf8 =
        encoding && (strcmp(encoding, "UTF8") == 0 || strcmp(encoding, "SQL_ASCII") == 0);
    if (sxcPq.serverVersion(connection) < oldestServer || !takesUtf8)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the catalogue needs PostgreSQL 14 or later, and a database in UTF8");
    return true;
}

static void end(SxcPqSession *session)
{
    sxcEnterPqSession(session);
    bool hasThread = session->sendsHeartbeats;
    session->sendsHeartbeats = false;
    pthread_cond_signal(&session->change);
    sxcLeavePqSession(session);
    if (hasThread)
        pthread_join(session->heartbeatThread, NULL);
    sxcPq.finish(session->connection);
    free(session->held.items);
    free(session);
}

SxcPqSession *sxcOpenPqSession(const char *url, SxcError *error)
{
    if (!sxcLoadLibpq(error))
        return NULL;
    SxcPqSession *session = malloc(sizeof *session);
    if (!session) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    *session = (SxcPqSession){1, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                              .usedAt = sxcMilliseconds()};
    if (connectTo(session, url, error) && sxcExecuteInSession(session, preparation, error))
        sxcSetSessionLease(session, firstLease, error);
    session->sendsHeartbeats = error->status == sxcOk;
    if (session->sendsHeartbeats &&
        !sxcStartThread(&session->heartbeatThread, sendHeartbeats, session))
        session->sendsHeartbeats = SXC_FAIL(error, sxcErrorResources, "cannot start a thread");
    if (error->status == sxcOk)
        return session;
    end(session);
    return NULL;
}

SxcPqSession *sxcKeepPqSession(SxcPqSession *session)
{
    session->references++;
    return session;
}

void sxcDropPqSession(SxcPqSession *session)
{
    if (session && --session->references == 0)
        end(session);
}

static Held *findHeld(const SxcPqSession *session, uint64_t key)
{
    for (size_t i = 0; i < session->held.count; i++) {
        if (session->held.items[i].key == key)
            return &session->held.items[i];
    }
    return NULL;
}

bool sxcLockInSession(SxcPqSession *session, uint64_t key, bool isShared, SxcError *error)
{
    char text[80];
    sxcEnterPqSession(session);
    Held *held = findHeld(session, key);
    bool isTaken = held && held->isShared && isShared;
    if (isTaken)
        held->holders++;
    if (!held && !SXC_RESERVE(&session->held, session->held.count + 1)) {
        (void)SXC_NO_MEMORY(error);
    } else if (!held) {
        sxcFormat(text, sizeof text, "SELECT pg_try_advisory_lock%s(%" PRIu64 ")",
                  isShared ? "_shared" : "", key);
        isTaken = ask(session, text, error);
        if (isTaken)
            session->held.items[session->held.count++] = (Held){key, isShared, 1};
    }
    sxcLeavePqSession(session);
    return isTaken;
}

void sxcUnlockInSession(SxcPqSession *session, uint64_t key)
{
    sxcEnterPqSession(session);
    Held *held = findHeld(session, key);
    if (held && --held->holders == 0)
        session->owesLocks = true;
    sxcLeavePqSession(session);
}
