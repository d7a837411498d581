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

#include "base/durable.h"
#include "base/file.h"
#include "base/url.h"
#include "store/catalogue/disks.h"
#include "store/catalogue/forwarding.h"
#include "store/catalogue/reservations.h"
#include "store/catalogue/schema.h"
#include "store/catalogue/tables.h"
#include "store/catalogue/tapes.h"
#include "store/db/sqlite.h"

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
    if (!good || isOwn)
        return good;
    if (!sxcStartsWith(text, pointerStart) || !sxcIsServerUrl(url))
        return SXC_STOP(work, sxcErrorInvalid, "%s is damaged, or from a newer release of sxc",
                        path);
    return true;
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

/* These two return 0 or an errno value. */
static int writePointer(const char *path, const char *url)
{
    char text[sizeof pointerStart + sxcSettingSize];
    sxcFormat(text, sizeof text, "%s%s\n", pointerStart, url);
    return sxcWriteDurably(AT_FDCWD, path, text, strlen(text), 0600, 0);
}

static int removePointer(const SxcStore *store, const char *path)
{
    if (unlink(path) != 0 && errno != ENOENT)
        return errno;
    return sxcSyncFolder(AT_FDCWD, store->folder);
}

bool sxcPointTo(SxcWork *work, const SxcStore *store, const char *place)
{
    char path[PATH_MAX];
    if (!sxcIsWell(work))
        return false;
    sxcPathInStore(store, SXC_POINTER_FILE, path);
    int problem = sxcIsServerUrl(place) ? writePointer(path, place) : removePointer(store, path);
    if (problem)
        return SXC_STOP(work, sxcErrorIo, "cannot write %s: %s", path, sxcErrnoText(problem));
    return true;
}

void sxcAnchorPaths(SxcWork *work, SxcSql target)
{
    if (!sxcIsShared(target.catalogue))
        return;
    sxcAnchorDiskPaths(target, work->store->folder);
    sxcAnchorTapePaths(target, work->store->folder);
    sxcNoteHost(target);
}

/* Whether an earlier move of this store has left its copy there. */
static bool hasUnfinishedCopy(SxcWork *work, SxcSql target)
{
    if (!sxcIsOfStore(target, work->settings.identity))
        return false;
    SXC_SCOPED SxcSuperblocks found = sxcFetchSuperblock(target);
    return SXC_FIRST(found).isArriving;
}

/* Its transaction is left open. The local one of the two says what tables there are. */
static void copyTo(SxcWork *work, SxcSql target, SxcSql local)
{
    sxcPrepareCatalogue(target);
    sxcBeginTransaction(target, sxcWriting);
    if (hasUnfinishedCopy(work, target))
        sxcDropTables(target, local);
    if (sxcHasSuperblock(target))
        sxcStopWork(work, sxcErrorExists, "there is a store's catalogue there already");
    sxcDropForwarding(target);
    sxcMigrate(target, sxcMigrations);

    sxcCopyTables(work, target, local);
    sxcMarkArriving(target);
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
    SXC_SCOPED SxcNumberList reservations = sxcFetchReservationIds(source);
    if (reservations.count > 0)
        sxcStopWork(work, sxcErrorInUse, "a put or a move is under way; try again when it is over");
    copyTo(work, target, local);
    work->totals.started = sxcCommit(target);
    sxcDropTables(source, local);
    sxcLeaveForwarding(source, place, work->settings.identity);
    sxcCommit(source);
    sxcCloseCatalogue(target.catalogue);
    return sxcFollowMove(work, work->store);
}

bool sxcFollowMove(SxcWork *work, SxcStore *store)
{
    if (!sxcHasForwarding(work->sql))
        return sxcIsWell(work);
    SXC_SCOPED SxcForwardings found = sxcFetchForwarding(work->sql);
    SxcForwarding forwarding = SXC_FIRST(found);
    const char *place = forwarding.place ? forwarding.place : SXC_OWN_FILE;
    SxcSql target = {sxcOpenPlace(work, store, place), &work->error};
    if (!sxcIsOfStore(target, forwarding.identity)) {
        sxcCloseCatalogue(target.catalogue);
        return SXC_STOP(work, sxcErrorNotReady, "the catalogue has been moved to %s",
                        sxcIsServerUrl(place) ? "a database that has lost it"
                                              : "SQLite, in another folder");
    }
    sxcBeginTransaction(target, sxcWriting);
    sxcMarkArrived(target);
    sxcCommit(target);
    sxcCloseCatalogue(store->catalogue);
    work->sql.catalogue = store->catalogue = target.catalogue;
    return sxcPointTo(work, store, place);
}
