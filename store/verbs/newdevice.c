#include "store/verbs/newdevice.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "media/drive.h"
#include "store/catalogue/tapes.h"
#include "store/pool/urls.h"

/* Whether or not it exists yet. NULL on failure. */
static const char *findRealPath(SxcWork *work, const char *path, SxcFileIdentity *file)
{
    int problem = sxcIdentifyFile(path, file);
    if (!problem && (!file->exists || realpath(path, file->key)))
        return file->key;
    sxcStopWork(work, sxcErrorNotReady, "%s: %s", path, sxcErrnoText(problem ? problem : errno));
    return NULL;
}

static bool isUrlOfDisk(SxcWork *work, const char *url)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++) {
        if (sxcIsSameUrl(work, disks.items[i].url, url))
            return true;
    }
    return false;
}

static bool isUrlOfTape(SxcWork *work, const char *url)
{
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchTapes(work->sql);
    for (size_t i = 0; i < tapes.count; i++) {
        if (sxcIsSameUrl(work, tapes.items[i].url, url))
            return true;
    }
    return false;
}

bool sxcCheckNewDevice(SxcWork *work, const char *url, bool isTape)
{
    static const char *const starts[] = {SXC_IMPORT_FOLDER "/", SXC_USES_FOLDER "/",
                                         SXC_CATALOGUE_FILE, SXC_POINTER_FILE, SXC_LOCKS_FILE};
    char own[PATH_MAX];
    SxcFileIdentity file;
    const char *path = sxcIsPath(url) ? findRealPath(work, url, &file) : NULL;
    bool isTaken = false;
    for (size_t i = 0; path && i < SXC_COUNT(starts); i++)
        isTaken |= sxcStartsWith(path, sxcPathInStore(work->store, starts[i], own));
    isTaken |= isTape ? isUrlOfDisk(work, url) : isUrlOfTape(work, url);
    return isTaken ? SXC_STOP(work, sxcErrorInvalid, "the store has another use for %s",
                              sxcShownUrl(url).text)
                   : sxcIsWell(work);
}

/* Links under /dev are left as they are, since they outlast the names that they lead to. */
bool sxcFindLastingUrl(SxcWork *work, const char *given, char url[PATH_MAX])
{
    const char *folder = work->store->folder;
    SxcFileIdentity file;
    const char *path = !sxcIsPath(given) || sxcStartsWith(given, "/dev/")
                           ? given
                           : findRealPath(work, given, &file);
    if (!path)
        return false;
    bool isInside = !sxcIsShared(work->sql.catalogue) && sxcStartsWith(path, folder) &&
                    path[strlen(folder)] == '/';
    sxcFormat(url, PATH_MAX, "%s%s", isInside ? "." : "", path + (isInside ? strlen(folder) : 0));
    return true;
}

bool sxcMakePrivate(SxcWork *work, SxcPoolDevices *devices)
{
    SxcHandle *handle = sxcPoolHandle(devices, 0);
    const char *path = handle->spec.url;
    struct stat status;
    handle->isPrivate = true;
    if (handle->missing) {
        SxcError cause = SXC_NO_ERROR;
        return sxcCreateWithDrives(&devices->agent->devices, &(bool){false}, &cause) ||
               sxcFailOnDevices(work, devices, &cause);
    }
    if (!handle->fileKey || handle->isBlockDevice || stat(path, &status) != 0)
        return true;
    if (status.st_uid != geteuid() && status.st_uid != 0 && !sxcHasFlag(work, sxcStoreForce))
        return sxcRefuseWithRemedy(work, devices, 0, sxcRemedyForceOwner, sxcErrorInUse,
                                   "another user owns it, and could read the objects");
    if (!(status.st_mode & (S_IRWXG | S_IRWXO)))
        return true;
    sxcGiveNotice(work, "private", "%s is now for its owner alone", path);
    return chmod(path, status.st_mode & S_IRWXU) == 0 ||
           sxcRefusePoolDevice(work, devices, 0, sxcErrorNotReady,
                               "other users can open it, and it cannot be made private");
}
