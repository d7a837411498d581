/*
 * A move has three commits. The copy is made, and marked as arriving, which nobody uses. The old
 * catalogue is replaced by a table that names the new. Whoever finds that table unmarks the copy,
 * and points the folder to it. So at no time are there two catalogues, or none.
 */
#include "store/catalogue/location.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/url.h"
#include "store/catalogue/schema.h"
#include "store/catalogue/tables.h"

static const char pointerStart[] = "sxc-catalogue 1\n";

bool sxcCheckPlace(SxcWork *work, const char *place)
{
    if (!place || (strcmp(place, SXC_OWN_FILE) != 0 && !sxcIsServerUrl(place)))
        return SXC_STOP(work, sxcErrorInvalid,
                        "a catalogue is \"" SXC_OWN_FILE "\", or postgresql://USER@HOST/DATABASE");
    return (strlen(place) < sxcSettingSize && !strchr(place, '\n')) ||
           SXC_STOP(work, sxcErrorLimit, "the catalogue's URL must be one line, of under %d bytes",
                    sxcSettingSize);
}

bool sxcFindPlace(SxcWork *work, const SxcStore *store, char place[sxcSettingSize])
{
    char path[PATH_MAX];
    char text[sizeof pointerStart + sxcSettingSize] = "";
    int fd = open(sxcPathInStore(store, SXC_POINTER_FILE, path), O_RDONLY | O_CLOEXEC);
    bool isOwn = fd < 0 && errno == ENOENT;
    bool good = isOwn ? eaccess(sxcPathInStore(store, SXC_CATALOGUE_FILE, path), R_OK | W_OK) == 0
                      : fd >= 0 && read(fd, text, sizeof text - 1) >= 0;
    if (!good && errno != ENOENT && errno != ENOTDIR)
        sxcStopWork(work, sxcErrorNotReady, "cannot open the store %s: %s", store->folder,
                    sxcErrnoText(errno));
    if (fd >= 0)
        close(fd);
    const char *url = isOwn ? SXC_OWN_FILE : text + strlen(pointerStart);
    sxcFormat(place, sxcSettingSize, "%.*s", (int)strcspn(url, "\r\n"), url);
    return good &&
           (isOwn || (sxcStartsWith(text, pointerStart) && sxcIsServerUrl(url)) ||
            SXC_STOP(work, sxcErrorInvalid, "%s is damaged, or from a newer release of sxc", path));
}

SxcCatalogue *sxcOpenPlace(SxcWork *work, const SxcStore *store, const char *place)
{
    char path[PATH_MAX];
    if (!sxcIsWell(work))
        return NULL;
    if (sxcIsServerUrl(place))
        return sxcOpenCatalogue(place, &work->error);
    /* Not open and close: this process may have the catalogue open, and would lose its locks. */
    int problem = mknod(sxcPathInStore(store, SXC_CATALOGUE_FILE, path), S_IFREG | 0600, 0) == 0
                      ? sxcSyncFolderOf(path)
                      : errno;
    if (!problem || problem == EEXIST)
        return sxcOpenCatalogue(path, &work->error);
    sxcStopWork(work, sxcErrorNotReady, "cannot make %s: %s", path, sxcErrnoText(problem));
    return NULL;
}

static int writePointer(const SxcStore *store, const char *path, const char *url)
{
    char draft[PATH_MAX];
    char text[sizeof pointerStart + sxcSettingSize];
    int fd = mkostemp(sxcPathInStore(store, SXC_POINTER_FILE ".XXXXXX", draft), O_CLOEXEC);
    if (fd < 0)
        return errno;
    sxcFormat(text, sizeof text, "%s%s\n", pointerStart, url);
    int problem = sxcWriteAll(fd, text, strlen(text));
    if (!problem && (fsync(fd) != 0 || rename(draft, path) != 0))
        problem = errno;
    if (problem)
        unlink(draft);
    close(fd);
    return problem;
}

bool sxcPointTo(SxcWork *work, const SxcStore *store, const char *place)
{
    char path[PATH_MAX];
    if (!sxcIsWell(work))
        return false;
    sxcPathInStore(store, SXC_POINTER_FILE, path);
    int problem = sxcIsServerUrl(place)                  ? writePointer(store, path, place)
                  : unlink(path) == 0 || errno == ENOENT ? 0
                                                         : errno;
    problem = problem ? problem
                      : sxcSyncFolderOf(sxcPathInStore(store, SXC_LOCKS_FILE, (char[PATH_MAX]){0}));
    return !problem ||
           SXC_STOP(work, sxcErrorIo, "cannot write %s: %s", path, sxcErrnoText(problem));
}

static bool isOfStore(SxcSql sql, const uint8_t *identity)
{
    return sxcHasTable(sql, "store") &&
           SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM store WHERE identity = $1",
                            sxcBlob(identity, sxcStoreIdentitySize));
}

void sxcAnchorPaths(SxcWork *work, SxcSql target)
{
    if (!sxcIsShared(target.catalogue))
        return;
    SXC_CHANGE(target, "UPDATE disks SET url = $1 || SUBSTR(url, 2) WHERE url LIKE './%'",
               sxcText(work->store->folder));
    SXC_CHANGE(target, "UPDATE tapes SET url = $1 || SUBSTR(url, 2) WHERE url LIKE './%'",
               sxcText(work->store->folder));
    sxcNoteHost(target);
}

/* Its transaction is left open. The local one of the two says what tables there are. */
static void copyTo(SxcWork *work, SxcSql target, SxcSql local)
{
    sxcPrepareCatalogue(target);
    sxcBeginTransaction(target, sxcWriting);
    if (isOfStore(target, work->settings.identity) &&
        SXC_QUERY_NUMBER(target, "SELECT is_arriving FROM store"))
        sxcDropTables(target, local);
    if (sxcHasTable(target, "store"))
        sxcStopWork(work, sxcErrorExists, "there is a store's catalogue there already");
    sxcDefine(target, "DROP TABLE IF EXISTS moved");
    sxcMigrate(target, sxcMigrations);

    sxcCopyTables(work, target, local);
    SXC_CHANGE(target, "UPDATE store SET is_arriving = 1, folder = NULL, host = NULL");
    sxcAnchorPaths(work, target);
}

bool sxcMoveCatalogue(SxcWork *work, const char *place)
{
    SxcSql source = work->sql;
    if (sxcIsServerUrl(place) == sxcIsShared(source.catalogue))
        return SXC_STOP(work, sxcErrorInvalid, "the catalogue is in %s already",
                        sxcIsServerUrl(place) ? "PostgreSQL" : "SQLite");
    SxcSql target = {sxcOpenPlace(work, work->store, place), &work->error};
    if (!target.catalogue)
        return false;
    SxcSql local = sxcIsShared(source.catalogue) ? target : source;
    sxcBeginTransaction(source, sxcWriting);
    if (SXC_QUERY_NUMBER(source, "SELECT COUNT(*) FROM claims"))
        sxcStopWork(work, sxcErrorInUse, "a put or a move is under way; try again when it is over");
    copyTo(work, target, local);
    work->totals.started = sxcCommit(target);
    sxcDropTables(source, local);
    sxcDefine(source, "CREATE TABLE moved (place TEXT PRIMARY KEY, identity BYTEA)");
    SXC_CHANGE(source, "INSERT INTO moved (place, identity) VALUES ($1, $2)", sxcText(place),
               sxcBlob(work->settings.identity, sxcStoreIdentitySize));
    sxcCommit(source);
    sxcCloseCatalogue(target.catalogue);
    return sxcFollowMove(work, work->store);
}

bool sxcFollowMove(SxcWork *work, SxcStore *store)
{
    if (!sxcHasTable(work->sql, "moved"))
        return sxcIsWell(work);
    uint8_t identity[sxcStoreIdentitySize];
    SXC_ROWS moved = SXC_QUERY(work->sql, "SELECT place, identity FROM moved");
    const char *place = moved.count ? sxcTextAt(&moved, 0, 0) : SXC_OWN_FILE;
    sxcBlobAt(&moved, 0, 1, identity, sizeof identity);
    SxcSql target = {sxcOpenPlace(work, store, place), &work->error};
    if (!isOfStore(target, identity)) {
        sxcCloseCatalogue(target.catalogue);
        return SXC_STOP(work, sxcErrorNotReady, "the catalogue has been moved to %s",
                        sxcIsServerUrl(place) ? "a database that has lost it"
                                              : "SQLite, in another folder");
    }
    sxcBeginTransaction(target, sxcWriting);
    SXC_CHANGE(target, "UPDATE store SET is_arriving = 0");
    sxcCommit(target);
    sxcCloseCatalogue(store->catalogue);
    work->sql.catalogue = store->catalogue = target.catalogue;
    return sxcPointTo(work, store, place);
}
