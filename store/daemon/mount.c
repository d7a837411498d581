/* The objects as files, for reading: COLLECTION/NAME, with a name's slashes as folders. */
#define FUSE_USE_VERSION 31

#include <errno.h>
#include <fuse.h>
#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/url.h"
#include "store/daemon/service.h"
#include "store/objects/reader.h"
#include "store/pool/pool.h"

typedef struct Mount {
    const SxcService *service;
    pthread_key_t stores; /* one for each thread */
    time_t mountedAt;
} Mount;

typedef struct OpenFile {
    pthread_mutex_t lock;
    SxcObject *object;
} OpenFile;

/* What a path leads to. */
typedef struct Node {
    uint64_t collection; /* 0 for the root */
    const char *name;    /* inside it; empty for itself */
    SxcEntry entry;      /* of a file */
} Node;

static Mount *thisMount(void)
{
    return fuse_get_context()->private_data;
}

static void onNotice(void *mount, const SxcStoreNotice *notice)
{
    ((Mount *)mount)->service->log(notice->sentence);
}

/* A read may wait an hour for a tape. */
static bool isInterrupted(void *mount)
{
    (void)mount;
    return fuse_interrupted() || fuse_session_exited(fuse_get_session(fuse_get_context()->fuse));
}

static bool begin(SxcWork *work)
{
    Mount *mount = thisMount();
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, &result, .context = mount, .onNotice = onNotice,
                         .isCancelled = isInterrupted};
    SxcStore *store = pthread_getspecific(mount->stores);
    if (!store && sxcStoreOpen(mount->service->folder, &store, &call) != sxcOk) {
        sxcStartCall(work, NULL);
        return SXC_STOP(work, result.status, "%s", result.message);
    }
    pthread_setspecific(mount->stores, store);
    call.result = NULL;
    return sxcStartWork(work, store, &call);
}

/* A failure of the store outranks the answer. */
static int end(SxcWork *work, int answer)
{
    bool wasInterrupted = work->error.status == sxcErrorCancelled;
    if (!sxcIsWell(work) && !wasInterrupted)
        thisMount()->service->log(work->error.message);
    return sxcEndWork(work) == sxcOk ? answer : wasInterrupted ? -EINTR : -EIO;
}

static bool isAdmitted(SxcWork *work)
{
    uid_t user = fuse_get_context()->uid;
    return user == geteuid() || user == 0 ||
           SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM admitted WHERE uid = $1",
                            sxcNumber(user));
}

static bool isFolder(SxcWork *work, const Node *node)
{
    char prefix[sxcLongestName + 2];
    SxcEntry entry;
    SxcListing listing = {node->collection, sxcPrefixOf(node->name, prefix), .pageRows = 1};
    bool hasAny = sxcNextName(work, &listing, &entry);
    sxcEndListing(&listing);
    return hasAny;
}

/* Begins the work. 0, or an errno value below it. */
static int find(SxcWork *work, const char *path, Node *node)
{
    *node = (Node){.name = ""};
    if (!begin(work) || !isAdmitted(work))
        return -EACCES;
    char collection[sxcLongestWord + 2];
    size_t length = strcspn(++path, "/");
    if (length == 0)
        return 0;
    sxcFormat(collection, sizeof collection, "%.*s", (int)length, path);
    node->name = path + length + (path[length] == '/');
    if (length > sxcLongestWord || sxcFaultOfWord(collection) ||
        !(node->collection = sxcFindCollection(work, collection)))
        return -ENOENT;
    if (!node->name[0])
        return 0;
    if (sxcFaultOfName(node->name))
        return -ENOENT;
    node->entry = sxcFindObject(work, node->collection, node->name);
    return node->entry.id || isFolder(work, node) ? 0 : -ENOENT;
}

static struct stat statusOf(SxcEntry entry)
{
    struct timespec time = {entry.id ? (time_t)entry.created : thisMount()->mountedAt, 0};
    return (struct stat){.st_mode = entry.id ? S_IFREG | 0444 : S_IFDIR | 0555,
                         .st_nlink = 1,
                         .st_uid = geteuid(),
                         .st_gid = getegid(),
                         .st_size = (off_t)entry.size,
                         .st_blksize = (blksize_t)SXC_MIB,
                         .st_blocks = (blkcnt_t)(sxcSpaceFor(entry.size) / 512),
                         .st_atim = time,
                         .st_mtim = time,
                         .st_ctim = time};
}

static OpenFile *fileOf(const struct fuse_file_info *info)
{
    return (OpenFile *)(uintptr_t)info->fh;
}

static int onGetattr(const char *path, struct stat *status, struct fuse_file_info *info)
{
    if (info && info->fh) {
        *status = statusOf(fileOf(info)->object->entry);
        return 0;
    }
    SxcWork work;
    Node node;
    int answer = find(&work, path, &node);
    *status = statusOf(node.entry);
    return end(&work, answer);
}

static void listCollections(SxcWork *work, void *buffer, fuse_fill_dir_t fill)
{
    SXC_ROWS rows = SXC_QUERY(work->sql, "SELECT name FROM collections ORDER BY name");
    struct stat status = statusOf((SxcEntry){0});
    for (size_t i = 0; i < rows.count; i++)
        fill(buffer, sxcTextAt(&rows, i, 0), &status, 0, 0);
}

/* A name that is no path is left out, and so is a folder that has a file's name. */
static void listFolder(SxcWork *work, const Node *node, void *buffer, fuse_fill_dir_t fill)
{
    char prefix[sxcLongestName + 2];
    char whole[sxcLongestName + 2];
    SxcListing listing = {node->collection, sxcPrefixOf(node->name, prefix), .pageRows = 128};
    SxcEntry entry;
    for (const char *name; (name = sxcNextName(work, &listing, &entry));) {
        const char *part = sxcFormat(whole, sizeof whole, "%s", name) + strlen(prefix);
        size_t length = strcspn(part, "/");
        char *after = whole + strlen(prefix) + length;
        bool isFile = !*after;
        *after = '\0';
        struct stat status = statusOf(isFile ? entry : (SxcEntry){0});
        if (sxcIsFileName(part, length) &&
            (isFile || !sxcFindObject(work, node->collection, whole).id) &&
            fill(buffer, part, &status, 0, 0) != 0)
            (void)SXC_STOP_FOR_MEMORY(work);
        if (!isFile) {
            after[0] = '/' + 1;
            after[1] = '\0';
            sxcSkipTo(&listing, whole);
        }
    }
    sxcEndListing(&listing);
}

static int onReaddir(const char *path, void *buffer, fuse_fill_dir_t fill, off_t offset,
                     struct fuse_file_info *info, enum fuse_readdir_flags flags)
{
    (void)offset, (void)info, (void)flags;
    SxcWork work;
    Node node;
    int answer = find(&work, path, &node);
    if (answer || node.entry.id)
        return end(&work, answer ? answer : -ENOTDIR);
    fill(buffer, ".", NULL, 0, 0);
    fill(buffer, "..", NULL, 0, 0);
    if (node.collection)
        listFolder(&work, &node, buffer, fill);
    else
        listCollections(&work, buffer, fill);
    return end(&work, 0);
}

static int onOpen(const char *path, struct fuse_file_info *info)
{
    SxcWork work;
    Node node;
    int answer = find(&work, path, &node);
    SxcObject *object = NULL;
    while (!answer && node.entry.id && !(object = sxcOpenEntry(&work, node.entry)))
        node.entry = sxcFindObject(&work, node.collection, node.name);
    if (object)
        sxcNoteUse(&work, node.entry.id);
    OpenFile *file = object ? malloc(sizeof *file) : NULL;
    if (!file || !sxcIsWell(&work)) {
        free(file);
        sxcStoreCloseObject(object);
        return end(&work, answer ? answer : object ? -ENOMEM : -ENOENT);
    }
    *file = (OpenFile){PTHREAD_MUTEX_INITIALIZER, object};
    info->fh = (uintptr_t)file;
    /* The kernel's cache goes by name, and would mix an object with the one that replaces it. */
    info->direct_io = 1;
    return end(&work, 0);
}

static int onRead(const char *path, char *buffer, size_t length, off_t offset,
                  struct fuse_file_info *info)
{
    (void)path;
    OpenFile *file = fileOf(info);
    uint64_t size = file->object->entry.size;
    uint64_t start = sxcMin((uint64_t)offset, size);
    length = sxcMin(length, size - start);
    SxcWork work;
    pthread_mutex_lock(&file->lock);
    if (begin(&work))
        sxcReadObject(&work, file->object, start, (uint8_t *)buffer, length);
    pthread_mutex_unlock(&file->lock);
    return end(&work, (int)length);
}

static int onRelease(const char *path, struct fuse_file_info *info)
{
    (void)path;
    sxcStoreCloseObject(fileOf(info)->object);
    free(fileOf(info));
    return 0;
}

static int onStatfs(const char *path, struct statvfs *status)
{
    SxcWork work;
    Node node;
    int answer = find(&work, path, &node);
    if (answer)
        return end(&work, answer);
    SXC_ROWS sums = SXC_QUERY(work.sql, "SELECT SUM(extents), SUM(used) FROM disks");
    uint64_t grains = sxcNumberAt(&sums, 0, 0) * work.settings.extent / sxcGrain;
    uint64_t unused = grains - sxcMin(grains, sxcNumberAt(&sums, 0, 1) / sxcGrain);
    *status = (struct statvfs){.f_bsize = sxcGrain,
                               .f_frsize = sxcGrain,
                               .f_blocks = grains,
                               .f_bfree = unused,
                               .f_bavail = unused,
                               .f_namemax = NAME_MAX};
    return end(&work, 0);
}

/* Whatever the kernel remembered, it would show to a user who is not admitted. */
static void *onInit(struct fuse_conn_info *connection, struct fuse_config *config)
{
    (void)connection;
    config->entry_timeout = config->negative_timeout = 0;
    /* Each lookup renews them. An open file whose name is gone has no other way to be asked. */
    config->attr_timeout = INT_MAX;
    return thisMount();
}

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
    return (!sxcStartsWith(import, folder) && !sxcStartsWith(folder, import)) ||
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
    *admitsOthers = SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM admitted");
    bool good = error->status == sxcOk && checkPoint(store, service->mountPoint, point, error);
    sxcStoreClose(store);
    return good;
}

bool sxcMountStore(const SxcService *service, SxcError *error)
{
    static const struct fuse_operations operations = {.init = onInit,
                                                      .getattr = onGetattr,
                                                      .readdir = onReaddir,
                                                      .open = onOpen,
                                                      .read = onRead,
                                                      .release = onRelease,
                                                      .statfs = onStatfs};
    Mount mount = {service, .mountedAt = time(NULL)};
    bool admitsOthers;
    char point[PATH_MAX];
    if (!prepare(service, point, &admitsOthers, error))
        return false;
    char *words[] = {"sxc", "-oro,nosuid,nodev,fsname=sxc,subtype=sxc", "-oallow_other"};
    struct fuse_args arguments = FUSE_ARGS_INIT(admitsOthers ? 3 : 2, words);
    struct fuse *fuse = pthread_key_create(&mount.stores, closeStore) == 0
                            ? fuse_new(&arguments, &operations, sizeof operations, &mount)
                            : NULL;
    bool good = (fuse && fuse_mount(fuse, point) == 0) ||
                SXC_FAIL(error, sxcErrorNotReady, "FUSE cannot mount on %s", service->mountPoint);
    if (good) {
        fuse_set_signal_handlers(fuse_get_session(fuse));
        service->onReady(service);
        good = fuse_loop_mt(fuse, 0) >= 0 || SXC_FAIL(error, sxcErrorIo, "FUSE has failed");
        fuse_remove_signal_handlers(fuse_get_session(fuse));
        fuse_unmount(fuse);
    }
    if (fuse)
        fuse_destroy(fuse);
    fuse_opt_free_args(&arguments);
    return good;
}
