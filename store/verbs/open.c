/* Making, opening and setting up a store. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "store/catalogue/schema.h"
#include "store/policy/allocate.h"
#include "store/pool/link.h"

enum {
    longestFolder = 480 /* SQLite's limit, less the names of its files */
};

void sxcStoreClose(SxcStore *store)
{
    if (!store)
        return;
    if (store->links)
        sxcUnlink(store->links, 0);
    sxcCloseCatalogue(store->catalogue);
    if (store->locks >= 0)
        close(store->locks);
    free(store->links);
    free(store->folder);
    free(store);
}

static bool isNoStore(SxcWork *work, const char *folder)
{
    return SXC_STOP(work, sxcErrorNotReady, "%s is not a store; init makes one", folder);
}

/* Sets the work's connection, but not its store. NULL on failure. */
static SxcStore *connectTo(SxcWork *work, const char *folder)
{
    char path[PATH_MAX];
    SxcStore *store = malloc(sizeof *store);
    if (store)
        *store = (SxcStore){.locks = -1, .links = calloc(1, sizeof(SxcLinks))};
    if (!store || !store->links)
        (void)SXC_STOP_FOR_MEMORY(work);
    else if (!(store->folder = realpath(folder, NULL)) ||
             eaccess(sxcPathInStore(store, SXC_CATALOGUE_FILE, path), R_OK | W_OK) != 0)
        (void)(errno == ENOENT || errno == ENOTDIR
                   ? isNoStore(work, folder)
                   : SXC_STOP(work, sxcErrorNotReady, "cannot open the store %s: %s", folder,
                              sxcErrnoText(errno)));
    else if (strlen(store->folder) > longestFolder)
        sxcStopWork(work, sxcErrorLimit, "the store's path is longer than %d bytes", longestFolder);
    else if ((work->sql.catalogue = store->catalogue = sxcOpenCatalogue(path, &work->error)) &&
             (store->locks = open(sxcPathInStore(store, SXC_LOCKS_FILE, path),
                                  O_RDWR | O_CREAT | O_CLOEXEC, 0600)) < 0)
        sxcStopWork(work, sxcErrorNotReady, "cannot open %s: %s", path, sxcErrnoText(errno));
    if (store && store->folder && sxcIsWell(work))
        return store;
    sxcStoreClose(store);
    return NULL;
}

static bool holdsSameStore(SxcWork *work, const SxcStore *store, const char *folder)
{
    char paths[2][PATH_MAX];
    SxcFileIdentity files[2];
    sxcPathInStore(store, SXC_CATALOGUE_FILE, paths[0]);
    sxcFormat(paths[1], PATH_MAX, "%s/%s", folder, SXC_CATALOGUE_FILE);
    if (sxcIdentifyFile(paths[0], &files[0]) != 0 || sxcIdentifyFile(paths[1], &files[1]) != 0 ||
        !files[1].exists || strcmp(files[0].key, files[1].key) == 0)
        return false;
    SxcStoreSettings theirs = {0};
    SxcError ignored = SXC_NO_ERROR;
    SxcSql sql = {sxcOpenCatalogue(paths[1], &ignored), &ignored};
    if (sql.catalogue)
        sxcFetchSettings(sql, &theirs);
    sxcCloseCatalogue(sql.catalogue);
    sxcFetchSettings(work->sql, &work->settings);
    return memcmp(theirs.identity, work->settings.identity, sizeof theirs.identity) == 0;
}

/* Two catalogues would each give out the same space of a disk that lies outside their folders. */
static void checkIsNoCopy(SxcWork *work, const SxcStore *store)
{
    SXC_ROWS row = SXC_QUERY(work->sql, "SELECT folder FROM store");
    const char *known = sxcTextAt(&row, 0, 0);
    if (known && strcmp(known, store->folder) == 0)
        return;
    if (known && holdsSameStore(work, store, known) &&
        SXC_QUERY_NUMBER(work->sql, "SELECT id FROM disks WHERE url NOT LIKE './%' UNION SELECT id "
                                    "FROM tapes WHERE url NOT LIKE './%'"))
        sxcStopWork(
            work, sxcErrorInUse,
            "this is a copy of the store in %s, and has the same disks; remove one of the two",
            known);
    SXC_CHANGE(work->sql, "UPDATE store SET folder = $1", sxcText(store->folder));
}

SxcStatus sxcStoreOpen(const char *folder, SxcStore **store, const SxcStoreCall *call)
{
    SxcWork work;
    *store = sxcStartCall(&work, call) ? connectTo(&work, folder ? folder : "") : NULL;
    uint64_t version = *store ? sxcSchemaVersion(work.sql, sxcMigrations) : 0;
    if (version == 0) {
        isNoStore(&work, folder ? folder : "");
    } else if (version < sxcLatestVersion(sxcMigrations)) {
        sxcBeginTransaction(work.sql, sxcWriting);
        sxcMigrate(work.sql, sxcMigrations);
        sxcCommit(work.sql);
    }
    if (*store)
        checkIsNoCopy(&work, *store);
    if (!sxcIsWell(&work)) {
        sxcStoreClose(*store);
        *store = NULL;
    }
    return sxcEndWork(&work);
}

/* It becomes private, which a folder of other files should not. An unfinished store may be there.
 */
static bool checkFolder(SxcWork *work, const char *folder, DIR *listing)
{
    bool hasOthers = false;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        const char *name = entry->d_name;
        if (strcmp(name, SXC_CATALOGUE_FILE) == 0)
            return true;
        hasOthers |=
            strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && strcmp(name, "lost+found") != 0;
    }
    return !hasOthers ||
           SXC_STOP(work, sxcErrorInvalid, "%s is not empty, and not a store", folder);
}

static bool makeFiles(SxcWork *work, const char *folder)
{
    DIR *listing = mkdir(folder, 0700) == 0 || errno == EEXIST ? opendir(folder) : NULL;
    bool good = listing && checkFolder(work, folder, listing) && fchmod(dirfd(listing), 0700) == 0;
    /* Not open and close: this process may have the catalogue open, and would lose its locks. */
    good =
        good &&
        (mknodat(dirfd(listing), SXC_CATALOGUE_FILE, S_IFREG | 0600, 0) == 0 || errno == EEXIST) &&
        (mkdirat(dirfd(listing), SXC_IMPORT_FOLDER, 0700) == 0 || errno == EEXIST) &&
        fsync(dirfd(listing)) == 0;
    int problem = good ? sxcSyncFolderOf(folder) : errno;
    if (listing)
        closedir(listing);
    return (good && (!problem || problem == EACCES)) ||
           SXC_STOP(work, sxcErrorNotReady, "cannot make a store in %s: %s", folder,
                    sxcErrnoText(problem));
}

SxcStatus sxcStoreInit(const char *folder, const char *const *settings, const SxcStoreCall *call)
{
    SxcWork work;
    folder = folder ? folder : "";
    SxcStore *store = sxcStartCall(&work, call) &&
                              sxcFirstSettings(&work.settings, settings, &work.error) &&
                              makeFiles(&work, folder)
                          ? connectTo(&work, folder)
                          : NULL;
    if (store) {
        sxcPrepareCatalogue(work.sql);
        sxcBeginTransaction(work.sql, sxcWriting);
        if (sxcSchemaVersion(work.sql, sxcMigrations) > 0)
            sxcStopWork(&work, sxcErrorExists, "%s is a store already", folder);
        sxcMigrate(work.sql, sxcMigrations);
        sxcSaveSettings(work.sql, &work.settings);
        sxcSetCounter(work.sql, "clock", sxcNow());
        work.totals.started = sxcCommit(work.sql);
    }
    sxcStoreClose(store);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreSet(SxcStore *store, const char *const *settings, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartWork(&work, store, call))
        return sxcEndWork(&work);
    SxcPool pool;
    sxcOpenPool(&work, &pool, sxcWriting);
    sxcFetchSettings(work.sql, &work.settings);
    if (sxcIsWell(&work) && sxcChangeSettings(&work.settings, settings, &work.error))
        sxcSaveSettings(work.sql, &work.settings);
    if ((work.totals.started = sxcSettlePool(&pool, sxcFitLoosely)))
        sxcShowSettings(&work.settings, work.call.onSetting, work.call.context);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreAdmit(SxcStore *store, uint32_t user, bool admits, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartWork(&work, store, call))
        return sxcEndWork(&work);
    sxcBeginTransaction(work.sql, sxcWriting);
    if (admits)
        SXC_CHANGE(work.sql, "INSERT INTO admitted (uid) VALUES ($1) ON CONFLICT DO NOTHING",
                   sxcNumber(user));
    else if (!SXC_CHANGE(work.sql, "DELETE FROM admitted WHERE uid = $1", sxcNumber(user)))
        sxcStopWork(&work, sxcErrorNotFound, "the user %u is not admitted", user);
    work.totals.started = sxcCommit(work.sql);
    return sxcEndWork(&work);
}
