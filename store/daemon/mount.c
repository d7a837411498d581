/* Mounting a store, and serving it until it is unmounted. */
#include "store/daemon/mount.h"

#include <errno.h>
#include <stdlib.h>

#include "base/url.h"
#include "store/catalogue/admitted.h"
#include "store/catalogue/work.h"

/* Each reader that waits for a tape holds one. */
enum {
    mostThreads = 256
};

static void closeStore(void *store)
{
    sxcStoreClose(store);
}

/* On top of the store it would wait for itself, and in the import folder it would be imported. */
static bool checkPoint(const SxcStore *store, const char *given, char point[PATH_MAX],
                       SxcError *error)
{
    char folder[PATH_MAX + 1];
    char import[PATH_MAX];
    struct stat status;
    int problem = !realpath(given, point) || stat(point, &status) != 0 ? errno
                  : S_ISDIR(status.st_mode)                            ? 0
                                                                       : ENOTDIR;
    if (problem)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot mount on %s: %s", given,
                        sxcErrnoText(problem));
    sxcFormat(folder, sizeof folder, "%s%s", point, strcmp(point, "/") == 0 ? "" : "/");
    sxcPathInStore(store, SXC_IMPORT_FOLDER "/", import);
    bool hides = sxcStartsWith(import, folder);
    char real[PATH_MAX];
    sxcFormat(import, sizeof import, "%s/", realpath(import, real) ? real : store->folder);
    return (!hides && !sxcStartsWith(import, folder) && !sxcStartsWith(folder, import)) ||
           SXC_FAIL(error, sxcErrorInvalid, "a mount on %s would hide a part of the store", given);
}

static bool prepare(const SxcService *service, char point[PATH_MAX], bool *admitsOthers,
                    SxcError *error)
{
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, .result = &result};
    SxcStore *store;
    if (sxcStoreOpen(service->folder, &store, &call) != sxcOk)
        return SXC_FAIL(error, result.status, "%s", result.message);
    SxcSql sql = {store->catalogue, error};
    SXC_SCOPED SxcNumberList users = sxcFetchAdmittedUsers(sql);
    *admitsOthers = users.count > 0;
    bool good = error->status == sxcOk && checkPoint(store, service->mountPoint, point, error);
    sxcStoreClose(store);
    return good;
}

static bool serve(SxcMount *mount, const char *point, SxcError *error)
{
    struct fuse_session *session = mount->session;
    if (!session || fuse_session_mount(session, point) != 0)
        return SXC_FAIL(error, sxcErrorNotReady, "FUSE cannot mount on %s",
                        mount->service->mountPoint);
    fuse_set_signal_handlers(session);
    mount->service->onReady(mount->service);
    struct fuse_loop_config *threads = fuse_loop_cfg_create();
    if (threads)
        fuse_loop_cfg_set_max_threads(threads, mostThreads);
    bool good = (threads && fuse_session_loop_mt(session, threads) >= 0) ||
                SXC_FAIL(error, sxcErrorIo, "FUSE has failed");
    fuse_loop_cfg_destroy(threads);
    fuse_remove_signal_handlers(session);
    fuse_session_unmount(session);
    return good;
}

bool sxcMountStore(const SxcService *service, SxcError *error)
{
    SxcMount mount = {service, .mountedAt = time(NULL), .lock = PTHREAD_MUTEX_INITIALIZER};
    bool admitsOthers;
    char point[PATH_MAX];
    if (!prepare(service, point, &admitsOthers, error))
        return false;
    char *words[] = {"sxc", "-oro,nosuid,nodev,fsname=sxc,subtype=sxc", "-oallow_other"};
    struct fuse_args arguments = FUSE_ARGS_INIT(admitsOthers ? 3 : 2, words);
    if (sxcNamesAdd(&mount.folders, "") != SXC_NO_NAME &&
        pthread_key_create(&mount.stores, closeStore) == 0)
        mount.session =
            fuse_session_new(&arguments, &sxcMountOperations, sizeof sxcMountOperations, &mount);
    bool good = serve(&mount, point, error);
    if (mount.session)
        fuse_session_destroy(mount.session);
    fuse_opt_free_args(&arguments);
    sxcCloseOpenFiles(&mount);
    sxcNamesFree(&mount.folders);
    return good;
}
