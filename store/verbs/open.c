/* Making, opening and setting up a store. */
#include "store/verbs/open.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "store/catalogue/admitted.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/forwarding.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/schema.h"
#include "store/db/sqlite.h"
#include "store/ledger/ledger.h"
#include "store/policy/allocate.h"
#include "store/pool/open.h"
#include "store/relocator/reservations.h"

enum {
    longestFolder = 480 /* SQLite's limit, less the names of its files */
};

void sxcStoreClose(SxcStore *store)
{
    if (!store)
        return;
    if (store->openDisks)
        sxcCloseDisks(store->openDisks, 0);
    sxcCloseCatalogue(store->catalogue);
    if (store->locks >= 0)
        close(store->locks);
    free(store->openDisks);
    free(store->folder);
    free(store);
}

static bool isNoStore(SxcWork *work, const char *folder)
{
    return SXC_STOP(work, sxcErrorNotReady,
                    "%s is not a store; init makes a new one, and rebuild makes a lost catalogue "
                    "anew from its disks",
                    folder);
}

static bool findFolder(SxcWork *work, SxcStore *store, const char *folder)
{
    store->folder = realpath(folder, NULL);
    if (!store->folder && (errno == ENOENT || errno == ENOTDIR))
        return isNoStore(work, folder);
    if (!store->folder)
        return SXC_STOP(work, sxcErrorNotReady, "cannot open the store %s: %s", folder,
                        sxcErrnoText(errno));
    if (strlen(store->folder) > longestFolder)
        return SXC_STOP(work, sxcErrorLimit, "the store's path is longer than %d bytes",
                        longestFolder);
    return true;
}

/* Returns a store that has no catalogue yet, or NULL. */
static SxcStore *newStore(SxcWork *work, const char *folder)
{
    SxcStore *store = malloc(sizeof *store);
    if (store)
        *store = (SxcStore){.locks = -1, .openDisks = calloc(1, sizeof(SxcOpenDisks))};
    if (!store || !store->openDisks) {
        (void)SXC_STOP_FOR_MEMORY(work);
    } else if (findFolder(work, store, folder)) {
        store->openDisks->caller.isOptional = true;
        return store;
    }
    sxcStoreClose(store);
    return NULL;
}

/* Sets the work's connection, but not its store. */
static bool connectTo(SxcWork *work, SxcStore *store, const char *place)
{
    char path[PATH_MAX];
    store->catalogue = sxcOpenPlace(work, store, place);
    work->sql.catalogue = store->catalogue;
    if (!store->catalogue)
        return false;
    store->locks =
        open(sxcPathInStore(store, SXC_LOCKS_FILE, path), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    return store->locks >= 0 ||
           SXC_STOP(work, sxcErrorNotReady, "cannot open %s: %s", path, sxcErrnoText(errno));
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

static bool hasDeviceOutside(SxcWork *work)
{
    SXC_SCOPED SxcTextList urls = sxcFetchDeviceUrls(work->sql);
    for (size_t i = 0; i < urls.count; i++) {
        if (!sxcStartsWith(urls.items[i], "./"))
            return true;
    }
    return false;
}

/* Two catalogues would each give out the same space of a disk that lies outside their folders. */
static void checkIsNoCopy(SxcWork *work, const SxcStore *store)
{
    SXC_SCOPED SxcSuperblocks found = sxcFetchSuperblock(work->sql);
    const char *known = SXC_FIRST(found).folder;
    if (known && strcmp(known, store->folder) == 0)
        return;
    if (known && holdsSameStore(work, store, known) && hasDeviceOutside(work))
        sxcStopWork(
            work, sxcErrorInUse,
            "this is a copy of the store in %s, and has the same disks; remove one of the two",
            known);
    if (!sxcIsWell(work))
        return;
    /* A reader does without, and the next to open it tries again. */
    sxcLimitWaiting(work, sxcPatienceForRepair);
    sxcSetStoreFolder(work->sql, store->folder);
    sxcEndWaitingLimit(work, sxcPatienceForRepair);
    sxcSetErrorAside(work);
}

static bool openIn(SxcWork *work, SxcStore *store, const char *folder)
{
    char place[sxcSettingSize];
    bool isConnected = sxcFindPlace(work, store, place) && connectTo(work, store, place) &&
                       sxcFollowMove(work, store);
    uint64_t version = isConnected ? sxcSchemaVersion(work->sql, sxcMigrations) : 0;
    if (version == 0 && store->catalogue && sxcIsShared(store->catalogue))
        return SXC_STOP(work, sxcErrorNotReady,
                        "the database %s has no catalogue; rebuild makes it from the disks",
                        sxcShownUrl(place).text);
    if (version == 0)
        return isNoStore(work, folder);
    if (version < sxcLatestVersion(sxcMigrations)) {
        sxcBeginTransaction(work->sql, sxcWriting);
        sxcMigrate(work->sql, sxcMigrations);
        sxcCommit(work->sql);
    }
    if (!sxcIsShared(store->catalogue))
        checkIsNoCopy(work, store);
    return sxcIsWell(work);
}

SxcStatus sxcStoreOpen(const char *folder, SxcStore **store, const SxcStoreCall *call)
{
    SxcWork work;
    folder = folder ? folder : "";
    *store = sxcStartCall(&work, call) ? newStore(&work, folder) : NULL;
    if (*store && !openIn(&work, *store, folder)) {
        sxcStoreClose(*store);
        *store = NULL;
    }
    return sxcEndWork(&work);
}

/* The files of a store, even of an unfinished one, do not count. */
static bool hasOtherFiles(DIR *listing)
{
    static const char *const own[] = {
        ".", "..", "lost+found", SXC_IMPORT_FOLDER, SXC_USES_FOLDER, SXC_LOCKS_FILE};
    bool hasOthers = false;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (strcmp(entry->d_name, SXC_CATALOGUE_FILE) == 0 ||
            sxcStartsWith(entry->d_name, SXC_POINTER_FILE))
            return false;
        size_t i = 0;
        while (i < SXC_COUNT(own) && strcmp(entry->d_name, own[i]) != 0)
            i++;
        hasOthers |= i == SXC_COUNT(own);
    }
    return hasOthers;
}

/* Returns 0 or an errno value. A folder that holds other files keeps its mode. */
static int fillFolder(int folder, bool isOursAlone)
{
    if (isOursAlone && fchmod(folder, 0700) != 0)
        return errno;
    if (mkdirat(folder, SXC_IMPORT_FOLDER, 0700) != 0 && errno != EEXIST)
        return errno;
    return fsync(folder) == 0 ? 0 : errno;
}

static bool cannotMake(SxcWork *work, const char *folder, int problem)
{
    return SXC_STOP(work, sxcErrorNotReady, "cannot make a store in %s: %s", folder,
                    sxcErrnoText(problem));
}

static bool makeFolder(SxcWork *work, const SxcFounding *founding)
{
    const char *folder = founding->folder;
    if (mkdir(folder, 0700) != 0 && errno != EEXIST)
        return cannotMake(work, folder, errno);
    DIR *listing = opendir(folder);
    if (!listing)
        return cannotMake(work, folder, errno);
    bool isOursAlone = !hasOtherFiles(listing);
    bool isRefused = !isOursAlone && !founding->takesAnyFolder;
    int problem = isRefused ? 0 : fillFolder(dirfd(listing), isOursAlone);
    closedir(listing);
    if (isRefused)
        return SXC_STOP(work, sxcErrorInvalid,
                        "%s is not empty, and not a store; if it was one, rebuild makes its "
                        "catalogue anew from its disks",
                        folder);
    if (problem)
        return cannotMake(work, folder, problem);
    problem = sxcSyncFolderOf(folder);
    /* A parent that may not be read cannot be flushed either. */
    return !problem || problem == EACCES || cannotMake(work, folder, problem);
}

/* A dry run makes no folder. The store gets the path that a missing one would have. */
static SxcStore *newDryStore(SxcWork *work, const char *folder)
{
    char path[PATH_MAX];
    sxcFormat(path, sizeof path, "%s", folder);
    for (size_t end = strlen(path); end > 1 && path[end - 1] == '/'; end--)
        path[end - 1] = '\0';
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(path, &file);
    if (problem) {
        cannotMake(work, folder, problem);
        return NULL;
    }
    SxcStore *store = newStore(work, file.exists ? folder : "/");
    if (!store || file.exists)
        return store;
    free(store->folder);
    store->folder = strdup(file.key);
    if (store->folder)
        return store;
    (void)SXC_STOP_FOR_MEMORY(work);
    sxcStoreClose(store);
    return NULL;
}

/* A dry run makes no file. For the empty path, SQLite keeps a database until it is closed. */
static bool connectToNew(SxcWork *work, SxcStore *store, const SxcFounding *founding)
{
    if (!sxcHasFlag(work, sxcStoreDryRun)) {
        if (connectTo(work, store, founding->place))
            sxcPrepareCatalogue(work->sql);
        return sxcIsWell(work);
    }
    if (founding->wasStore || sxcIsServerUrl(founding->place))
        store->catalogue = sxcOpenPlace(work, store, founding->place);
    else if (sxcIsWell(work))
        store->catalogue = sxcOpenCatalogue("", &work->error);
    work->sql.catalogue = store->catalogue;
    return store->catalogue != NULL;
}

SxcStore *sxcFoundStore(SxcWork *work, SxcFounding *founding)
{
    char known[sxcSettingSize];
    SxcStore *store = NULL;
    if (sxcHasFlag(work, sxcStoreDryRun))
        store = newDryStore(work, founding->folder);
    else if (makeFolder(work, founding))
        store = newStore(work, founding->folder);
    if (!store)
        return NULL;
    founding->wasStore = sxcFindPlace(work, store, known);
    char locks[PATH_MAX];
    founding->wasInUse = access(sxcPathInStore(store, SXC_LOCKS_FILE, locks), F_OK) == 0;
    if (!founding->place[0])
        sxcFormat(founding->place, sizeof founding->place, "%s", known);
    if (founding->wasStore && strcmp(known, founding->place) != 0)
        sxcStopWork(work, sxcErrorExists, "%s is a store already, with another catalogue",
                    founding->folder);
    if (connectToNew(work, store, founding)) {
        sxcBeginTransaction(work->sql, sxcWriting);
        if (sxcHasForwarding(work->sql))
            sxcStopWork(work, sxcErrorExists, "a store's catalogue was there, and has been moved");
    }
    if (sxcIsWell(work))
        return store;
    sxcStoreClose(store);
    return NULL;
}

bool sxcReadFounding(SxcWork *work, const char *const *given, SxcFounding *founding)
{
    const char **settings = founding->settings;
    founding->folder = founding->folder ? founding->folder : "";
    for (size_t count = 0; given && given[0] && sxcIsWell(work); given += 2) {
        if (count + 2 >= SXC_COUNT(founding->settings))
            return SXC_STOP(work, sxcErrorLimit, "there are too many settings");
        if (strcmp(given[0], "catalogue") != 0) {
            settings[count++] = given[0];
            if (!(settings[count++] = given[1]))
                break;
        } else if ((!given[1] || given[1][0]) && sxcCheckPlace(work, given[1])) {
            sxcFormat(founding->place, sizeof founding->place, "%s", given[1]);
        }
    }
    return sxcIsWell(work) && sxcFirstSettings(&work->settings, settings, &work->error);
}

static void join(SxcWork *work, const char *const *settings)
{
    sxcFetchSettings(work->sql, &work->settings);
    if (sxcIsWell(work) && sxcAgreeWithSettings(&work->settings, settings, &work->error))
        sxcGiveNotice(work, "joined", "the database has a store already, which this folder joins");
}

SxcStatus sxcStoreInit(const char *folder, const char *const *settings, const SxcStoreCall *call)
{
    SxcWork work;
    SxcFounding founding = {.folder = folder};
    bool mayMake = sxcStartCall(&work, call) && sxcRefuseDryRun(&work);
    SxcStore *store = mayMake && sxcReadFounding(&work, settings, &founding)
                          ? sxcFoundStore(&work, &founding)
                          : NULL;
    if (!store)
        return sxcEndWork(&work);
    if (sxcSchemaVersion(work.sql, sxcMigrations) == 0) {
        sxcMigrate(work.sql, sxcMigrations);
        sxcSaveSettings(work.sql, &work.settings);
        sxcSetCounter(work.sql, sxcCounterClock, sxcNow());
        if (founding.wasInUse && !founding.wasStore)
            sxcGiveNotice(&work, "lost-catalogue",
                          "%s had a store before, and this is a new one; to get the old objects "
                          "back, run rebuild on its disks in another folder",
                          founding.folder);
    } else if (founding.wasStore) {
        sxcStopWork(&work, sxcErrorExists, "%s is a store already", founding.folder);
    } else {
        join(&work, founding.settings);
    }
    work.totals.started = sxcCommit(work.sql);
    if (work.totals.started)
        sxcPointTo(&work, store, founding.place);
    sxcStoreClose(store);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreMoveCatalogue(SxcStore *store, const char *place, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChange(&work, store, call) || !sxcCheckPlace(&work, place))
        return sxcEndWork(&work);
    if (sxcIsLocked(store, sxcLockFolder, 0) || sxcIsLocked(store, sxcLockRole, sxcRoleCoordinator))
        sxcStopWork(&work, sxcErrorInUse, "a daemon is running; stop it first");
    else if (sxcReclaim(&work))
        sxcMoveCatalogue(&work, place);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreSet(SxcStore *store, const char *const *settings, const SxcStoreCall *call)
{
    SxcWork work;
    bool changes = settings && settings[0];
    if (!(changes ? sxcStartChange : sxcStartWork)(&work, store, call))
        return sxcEndWork(&work);
    SxcPool pool;
    sxcOpenPool(&work, &pool, sxcWriting);
    sxcFetchSettings(work.sql, &work.settings);
    if (sxcIsWell(&work) && sxcChangeSettings(&work.settings, settings, &work.error))
        sxcSaveSettings(work.sql, &work.settings);
    if (changes)
        sxcNoteSetupChange(&work);
    if ((work.totals.started = sxcSettlePool(&pool, sxcFitLoosely))) {
        sxcSaveLedgerIfCan(&work);
        sxcShowSettings(&work.settings, work.call.onSetting, work.call.context);
    }
    return sxcEndWork(&work);
}

SxcStatus sxcStoreAdmit(SxcStore *store, uint32_t user, bool admits, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChange(&work, store, call))
        return sxcEndWork(&work);
    sxcBeginTransaction(work.sql, sxcWriting);
    if (admits)
        sxcAdmitUser(work.sql, user);
    else if (!sxcDismissUser(work.sql, user))
        sxcStopWork(&work, sxcErrorNotFound, "the user %u is not admitted", user);
    sxcNoteSetupChange(&work);
    work.totals.started = sxcCommit(work.sql);
    if (work.totals.started)
        sxcSaveLedgerIfCan(&work);
    return sxcEndWork(&work);
}
