/* SQLite's WAL-reset bug needs a commit while a checkpoint starts, so none may be possible then. */
#include <sqlite3.h>
#include <stdio.h>
#include <sys/stat.h>

#include "tests/support/stores.h"

enum {
    checkpointLock = 1, /* of the locks of the log's index */
    longestLog = 8 << 20
};

static sqlite3_vfs *realVfs;
static const sqlite3_io_methods *realMethods;
static sqlite3_io_methods watchedMethods;
static sqlite3 *intruder;
static unsigned checkpoints;
static unsigned intrusions;

static int lockIndex(sqlite3_file *file, int first, int count, int flags)
{
    int code = realMethods->xShmLock(file, first, count, flags);
    bool startsCheckpoint = first == checkpointLock && count == 1 && code == SQLITE_OK &&
                            flags == (SQLITE_SHM_LOCK | SQLITE_SHM_EXCLUSIVE);
    if (startsCheckpoint && intruder) {
        checkpoints++;
        int answer = sqlite3_exec(intruder, "BEGIN IMMEDIATE; ROLLBACK", NULL, NULL, NULL);
        intrusions += answer != SQLITE_BUSY;
    }
    return code;
}

static int openWatched(sqlite3_vfs *, const char *name, sqlite3_file *file, int flags, int *given)
{
    int code = realVfs->xOpen(realVfs, name, file, flags, given);
    if (code != SQLITE_OK || !(flags & SQLITE_OPEN_MAIN_DB))
        return code;
    realMethods = file->pMethods;
    watchedMethods = *realMethods;
    watchedMethods.xShmLock = lockIndex;
    file->pMethods = &watchedMethods;
    return code;
}

static void watchLocks(void)
{
    static sqlite3_vfs watched;
    realVfs = sqlite3_vfs_find(NULL);
    watched = *realVfs;
    watched.zName = "watched";
    watched.xOpen = openWatched;
    MUST(sqlite3_vfs_register(&watched, true) == SQLITE_OK);
}

TEST(noOtherConnectionCanCommitWhileACheckpointStarts)
{
    watchLocks();
    SxcStore *store = makeStore("st", "extent 64K");
    MUST(addImage(store, "one", 16 * SXC_MIB, NULL) == sxcOk);
    MUST(sqlite3_open("st/catalogue.db", &intruder) == SQLITE_OK);
    for (uint64_t seed = 1; seed <= 150; seed++)
        MUST(putContent(store, "x", (Content){seed, 100}) == sxcOk);
    CHECK(checkpoints >= 2);
    CHECK_EQUAL(intrusions, 0);

    /* The second connection must not keep the log from starting anew. */
    struct stat log;
    MUST(stat("st/catalogue.db-wal", &log) == 0);
    CHECK(log.st_size < longestLog);
    sqlite3_close(intruder);
    intruder = NULL;
    sxcStoreClose(store);
    CHECK(stat("st/catalogue.db-wal", &log) != 0);
}
