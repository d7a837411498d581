#include "store/db/checkpoint.h"

#include <stddef.h>

enum {
    framesACheckpoint = 1000 /* as SQLite's own */
};

static bool lockWritersOut(SxcCheckpointer *checkpointer, const char *path)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX;
    if (!checkpointer->guard &&
        sqlite3_open_v2(path, &checkpointer->guard, flags, NULL) != SQLITE_OK) {
        sxcCloseCheckpointer(checkpointer);
        return false;
    }
    return sqlite3_exec(checkpointer->guard, "BEGIN IMMEDIATE", NULL, NULL, NULL) == SQLITE_OK;
}

/* The commit stands whatever fails here, and the next one tries again. */
static int afterCommit(void *context, sqlite3 *connection, const char *database, int frames)
{
    SxcCheckpointer *checkpointer = context;
    if (frames < framesACheckpoint ||
        !lockWritersOut(checkpointer, sqlite3_db_filename(connection, database)))
        return SQLITE_OK;
    sqlite3_wal_checkpoint_v2(connection, database, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
    if (sqlite3_exec(checkpointer->guard, "ROLLBACK", NULL, NULL, NULL) != SQLITE_OK)
        sxcCloseCheckpointer(checkpointer);
    return SQLITE_OK;
}

void sxcGuardCheckpoints(SxcCheckpointer *checkpointer, sqlite3 *connection)
{
    sqlite3_wal_hook(connection, afterCommit, checkpointer);
}

void sxcCloseCheckpointer(SxcCheckpointer *checkpointer)
{
    sqlite3_close(checkpointer->guard);
    checkpointer->guard = NULL;
}
