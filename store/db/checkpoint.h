/*
 * SQLite's checkpoints, out of the way of its WAL-reset bug.
 *
 * Before 3.51.3, a checkpoint reads the length of the write-ahead log, and later how much of it has
 * been copied. If another connection commits between the two and starts the log anew, the
 * checkpoint records frames as copied that are not, and a later one skips them. So a checkpoint
 * runs here only while a second connection holds the writer's lock. SQLite's own blocking modes
 * would not do: they go on without that lock when it is taken. The last connection's checkpoint has
 * the file to itself.
 */
#ifndef SXC_STORE_DB_CHECKPOINT_H
#define SXC_STORE_DB_CHECKPOINT_H

#include <sqlite3.h>

/* All zeros is a new one. */
typedef struct SxcCheckpointer {
    sqlite3 *guard; /* opened when it is first needed */
} SxcCheckpointer;

/* Replaces the connection's automatic checkpoints. The checkpointer has to last as long. */
void sxcGuardCheckpoints(SxcCheckpointer *checkpointer, sqlite3 *connection);

/* Before the connection is closed. */
void sxcCloseCheckpointer(SxcCheckpointer *checkpointer);

#endif
