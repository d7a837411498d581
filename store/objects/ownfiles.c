#include "store/objects/ownfiles.h"

#include <stdlib.h>

#include "base/file.h"
#include "store/catalogue/tapes.h"
#include "store/pool/open.h"
#include "store/pool/urls.h"

static void add(SxcWork *work, SxcNames *own, const char *path)
{
    SxcFileIdentity file;
    if (path && sxcIsPath(path) && sxcIdentifyFile(path, &file) == 0 && file.exists &&
        sxcNamesAdd(own, file.key) == SXC_NO_NAME)
        (void)SXC_STOP_FOR_MEMORY(work);
}

static void addDevice(SxcWork *work, SxcNames *own, const char *storedUrl)
{
    char *url = sxcResolveUrl(work, storedUrl);
    add(work, own, url);
    free(url);
}

SxcNames sxcFindOwnFiles(SxcWork *work)
{
    static const char *const names[] = {SXC_CATALOGUE_FILE, SXC_CATALOGUE_FILE "-wal",
                                        SXC_CATALOGUE_FILE "-shm", SXC_POINTER_FILE,
                                        SXC_LOCKS_FILE};
    SxcNames own = {0};
    char path[PATH_MAX];
    for (size_t i = 0; i < SXC_COUNT(names); i++)
        add(work, &own, sxcPathInStore(work->store, names[i], path));
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++)
        addDevice(work, &own, disks.items[i].url);
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchTapes(work->sql);
    for (size_t i = 0; i < tapes.count; i++)
        addDevice(work, &own, tapes.items[i].url);
    return own;
}

bool sxcIsOwnFile(const SxcNames *own, const struct stat *status)
{
    SxcFileIdentity file;
    file.status = *status;
    sxcKeyFromStatus(&file);
    return sxcNamesFind(own, file.key) != SXC_NO_NAME;
}
