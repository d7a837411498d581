/*
 * The objects as files: COLLECTION/NAME, with a name's slashes as folders. An object's inode is
 * twice its number, so that one that replaces it shares nothing with it in the kernel. A folder's
 * is odd.
 */
#include "store/daemon/mount.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "store/catalogue/admitted.h"
#include "store/objects/reader.h"

/* An object never changes. Its name is looked up each time, and with it who is asking. */
#define FOR_EVER 1e9

enum {
    longestPath = sxcLongestWord + sxcLongestName + NAME_MAX + 8
};

struct SxcOpenFile {
    pthread_mutex_t lock;
    SxcObject *object;
};

typedef struct Request {
    fuse_req_t fuse;
    SxcMount *mount;
    SxcWork work;
    int refusal; /* an errno value */
} Request;

typedef struct Folder {
    char path[longestPath];
    const char *prefix;  /* of the names in it */
    uint64_t collection; /* 0 for the root */
} Folder;

static void onNotice(void *request, const SxcStoreNotice *notice)
{
    ((Request *)request)->mount->service->log(notice->sentence);
}

/* A read may wait an hour for a tape. */
static bool isInterrupted(void *context)
{
    const Request *request = context;
    return fuse_req_interrupted(request->fuse) || fuse_session_exited(request->mount->session);
}

static bool begin(Request *request, fuse_req_t fuse)
{
    SxcMount *mount = request->mount = fuse_req_userdata(fuse);
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, &result, .context = request, .onNotice = onNotice,
                         .isCancelled = isInterrupted};
    SxcStore *store = pthread_getspecific(mount->stores);
    request->fuse = fuse;
    request->refusal = 0;
    if (!store && sxcStoreOpen(mount->service->folder, &store, &call) != sxcOk) {
        sxcStartCall(&request->work, NULL);
        return SXC_STOP(&request->work, result.status, "%s", result.message);
    }
    pthread_setspecific(mount->stores, store);
    call.result = NULL;
    return sxcStartWork(&request->work, store, &call);
}

static bool refuse(Request *request, int problem)
{
    request->refusal = problem;
    return false;
}

static bool beginIfAdmitted(Request *request, fuse_req_t fuse)
{
    uid_t user = fuse_req_ctx(fuse)->uid;
    if (!begin(request, fuse))
        return false;
    if (user == geteuid() || user == 0 || sxcIsUserAdmitted(request->work.sql, user))
        return true;
    return refuse(request, EACCES);
}

/* False if it has been answered, with its failure. */
static bool end(Request *request)
{
    SxcWork *work = &request->work;
    bool wasInterrupted = work->error.status == sxcErrorCancelled;
    if (!sxcIsWell(work) && !wasInterrupted)
        request->mount->service->log(work->error.message);
    int problem = sxcEndWork(work) == sxcOk ? request->refusal : wasInterrupted ? EINTR : EIO;
    if (problem)
        fuse_reply_err(request->fuse, problem);
    return !problem;
}

static bool findFolder(Request *request, fuse_ino_t inode, Folder *folder)
{
    SxcMount *mount = request->mount;
    char collection[sxcLongestWord + 1];
    if (inode % 2 == 0)
        return refuse(request, ENOTDIR);
    pthread_mutex_lock(&mount->lock);
    sxcFormat(folder->path, sizeof folder->path, "%s", mount->folders.texts.items[inode / 2]);
    pthread_mutex_unlock(&mount->lock);
    size_t length = strcspn(folder->path, "/");
    folder->prefix = folder->path + length + (length > 0);
    folder->collection =
        sxcFindCollection(request->work.sql, sxcFormat(collection, sizeof collection, "%.*s",
                                                       (int)length, folder->path));
    return true;
}

static struct stat statusOf(const SxcMount *mount, fuse_ino_t inode, SxcEntry entry)
{
    struct timespec time = {entry.id ? (time_t)entry.created : mount->mountedAt, 0};
    return (struct stat){.st_ino = inode,
                         .st_mode = entry.id ? S_IFREG | 0444 : S_IFDIR | 0555,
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

/* Of a file, or else of a folder inside this one. */
static struct stat describe(Request *request, const Folder *folder, const char *part,
                            SxcEntry entry)
{
    SxcMount *mount = request->mount;
    char path[longestPath];
    if (entry.id)
        return statusOf(mount, 2 * entry.id, entry);
    pthread_mutex_lock(&mount->lock);
    uint32_t number =
        sxcNamesAdd(&mount->folders, sxcFormat(path, sizeof path, "%s%s/", folder->path, part));
    pthread_mutex_unlock(&mount->lock);
    if (number == SXC_NO_NAME)
        refuse(request, ENOMEM);
    return statusOf(mount, 2 * (fuse_ino_t)number + 1, entry);
}

static bool findInFolder(SxcWork *work, const Folder *folder, const char *part, SxcEntry *entry)
{
    char name[longestPath];
    char prefix[sxcLongestName + 2];
    if (!folder->collection)
        return !sxcFaultOfWord(part) && sxcFindCollection(work->sql, part);
    if (sxcFaultOfName(sxcFormat(name, sizeof name, "%s%s", folder->prefix, part)))
        return false;
    if ((*entry = sxcFindObject(work->sql, folder->collection, name)).id)
        return true;
    SxcListing listing = {folder->collection, sxcPrefixOf(name, prefix), .pageRows = 1};
    bool hasAny = sxcNextName(work, &listing, &(SxcEntry){0});
    sxcEndListing(&listing);
    return hasAny;
}

static void onLookup(fuse_req_t fuse, fuse_ino_t parent, const char *part)
{
    Request request;
    Folder folder;
    SxcEntry entry = {0};
    struct stat status = {0};
    if (beginIfAdmitted(&request, fuse) && findFolder(&request, parent, &folder) &&
        (findInFolder(&request.work, &folder, part, &entry) || refuse(&request, ENOENT)))
        status = describe(&request, &folder, part, entry);
    if (end(&request))
        fuse_reply_entry(fuse, &(struct fuse_entry_param){status.st_ino, .attr = status,
                                                          .attr_timeout = FOR_EVER});
}

/* One that was removed is still known while it is open. */
static SxcEntry findEntry(Request *request, fuse_ino_t inode)
{
    SxcMount *mount = request->mount;
    SxcEntry entry = sxcFindNumbered(request->work.sql, inode / 2);
    pthread_mutex_lock(&mount->lock);
    for (size_t i = 0; !entry.id && i < mount->files.count; i++) {
        if (mount->files.items[i]->object->entry.id == inode / 2)
            entry = mount->files.items[i]->object->entry;
    }
    pthread_mutex_unlock(&mount->lock);
    return entry;
}

static void onGetattr(fuse_req_t fuse, fuse_ino_t inode, struct fuse_file_info *info)
{
    (void)info;
    Request request;
    SxcEntry entry = {0};
    if (begin(&request, fuse) && inode % 2 == 0 && !(entry = findEntry(&request, inode)).id)
        refuse(&request, ESTALE);
    struct stat status = statusOf(request.mount, inode, entry);
    if (end(&request))
        fuse_reply_attr(fuse, &status, FOR_EVER);
}

static void addEntry(Request *request, SxcBytes *entries, const char *part, struct stat status)
{
    size_t size = fuse_add_direntry(request->fuse, NULL, 0, part, NULL, 0);
    if (sxcAppend(entries, NULL, size))
        fuse_add_direntry(request->fuse, (char *)entries->items + entries->count - size, size, part,
                          &status, (off_t)entries->count);
    else
        refuse(request, ENOMEM);
}

static void listCollections(Request *request, const Folder *root, SxcBytes *entries)
{
    SXC_SCOPED SxcCollections collections = sxcFetchCollections(request->work.sql);
    for (size_t i = 0; i < collections.count; i++) {
        const char *name = collections.items[i].name;
        addEntry(request, entries, name, describe(request, root, name, (SxcEntry){0}));
    }
}

/* A name that is no path is left out, and so is a folder that has a file's name. */
static void listFolder(Request *request, const Folder *folder, SxcBytes *entries)
{
    SxcWork *work = &request->work;
    char whole[sxcLongestName + 2];
    SxcListing listing = {folder->collection, folder->prefix, .pageRows = 128};
    SxcEntry entry;
    for (const char *name; (name = sxcNextName(work, &listing, &entry));) {
        char *part = sxcFormat(whole, sizeof whole, "%s", name) + strlen(folder->prefix);
        size_t length = strcspn(part, "/");
        bool isFile = !part[length];
        part[length] = '\0';
        if (sxcIsFileName(part, length) &&
            (isFile || !sxcFindObject(work->sql, folder->collection, whole).id))
            addEntry(request, entries, part,
                     describe(request, folder, part, isFile ? entry : (SxcEntry){0}));
        if (!isFile) {
            part[length] = '/' + 1;
            part[length + 1] = '\0';
            sxcSkipTo(&listing, whole);
        }
    }
    sxcEndListing(&listing);
}

static void freeEntries(SxcBytes *entries)
{
    free(entries ? entries->items : NULL);
    free(entries);
}

static void onOpendir(fuse_req_t fuse, fuse_ino_t inode, struct fuse_file_info *info)
{
    Request request;
    Folder folder;
    SxcBytes *entries = calloc(1, sizeof *entries);
    if (beginIfAdmitted(&request, fuse) && findFolder(&request, inode, &folder) &&
        (entries || refuse(&request, ENOMEM))) {
        addEntry(&request, entries, ".", statusOf(request.mount, inode, (SxcEntry){0}));
        addEntry(&request, entries, "..", statusOf(request.mount, FUSE_ROOT_ID, (SxcEntry){0}));
        (folder.collection ? listFolder : listCollections)(&request, &folder, entries);
    }
    info->fh = (uintptr_t)entries;
    if (!end(&request) || fuse_reply_open(fuse, info) != 0)
        freeEntries(entries);
}

static void onReaddir(fuse_req_t fuse, fuse_ino_t inode, size_t size, off_t offset,
                      struct fuse_file_info *info)
{
    (void)inode;
    const SxcBytes *entries = (SxcBytes *)(uintptr_t)info->fh;
    size_t start = sxcMin((uint64_t)offset, entries->count);
    size_t length = sxcMin(size, entries->count - start);
    /* The reply lets another thread release the folder before this call has returned. */
    char *page = sxcAllocate(length, 1);
    if (!page) {
        fuse_reply_err(fuse, ENOMEM);
        return;
    }
    memcpy(page, entries->items + start, length);
    fuse_reply_buf(fuse, page, length);
    free(page);
}

static void onReleasedir(fuse_req_t fuse, fuse_ino_t inode, struct fuse_file_info *info)
{
    (void)inode;
    freeEntries((SxcBytes *)(uintptr_t)info->fh);
    fuse_reply_err(fuse, 0);
}

static void closeFile(SxcMount *mount, SxcOpenFile *file)
{
    pthread_mutex_lock(&mount->lock);
    for (size_t i = mount->files.count; i-- > 0;) {
        if (mount->files.items[i] == file)
            mount->files.items[i] = mount->files.items[--mount->files.count];
    }
    pthread_mutex_unlock(&mount->lock);
    sxcStoreCloseObject(file ? file->object : NULL);
    free(file);
}

void sxcCloseOpenFiles(SxcMount *mount)
{
    for (size_t i = 0; i < mount->files.count; i++) {
        sxcStoreCloseObject(mount->files.items[i]->object);
        free(mount->files.items[i]);
    }
    free(mount->files.items);
}

/* ESTALE has the kernel look the name up again. */
static void openFile(Request *request, fuse_ino_t inode, SxcOpenFile *file)
{
    SxcMount *mount = request->mount;
    *file =
        (SxcOpenFile){PTHREAD_MUTEX_INITIALIZER,
                      sxcOpenEntry(&request->work, sxcFindNumbered(request->work.sql, inode / 2))};
    if (!file->object) {
        refuse(request, ESTALE);
        return;
    }
    sxcNoteUse(&request->work, inode / 2);
    pthread_mutex_lock(&mount->lock);
    if (!SXC_PUSH(&mount->files, file))
        refuse(request, ENOMEM);
    pthread_mutex_unlock(&mount->lock);
}

static void onOpen(fuse_req_t fuse, fuse_ino_t inode, struct fuse_file_info *info)
{
    Request request;
    SxcOpenFile *file = calloc(1, sizeof *file);
    if (beginIfAdmitted(&request, fuse) && (file || refuse(&request, ENOMEM)))
        openFile(&request, inode, file);
    info->fh = (uintptr_t)file;
    info->keep_cache = 1;
    if (!end(&request) || fuse_reply_open(fuse, info) != 0)
        closeFile(request.mount, file);
}

static void onRead(fuse_req_t fuse, fuse_ino_t inode, size_t length, off_t offset,
                   struct fuse_file_info *info)
{
    (void)inode;
    Request request;
    SxcOpenFile *file = (SxcOpenFile *)(uintptr_t)info->fh;
    uint64_t size = file->object->entry.size;
    uint64_t start = sxcMin((uint64_t)offset, size);
    length = sxcMin(length, size - start);
    uint8_t *buffer = sxcAllocate(length, 1);
    pthread_mutex_lock(&file->lock);
    if (begin(&request, fuse) && (buffer || refuse(&request, ENOMEM)))
        sxcReadObject(&request.work, file->object, start, buffer, length);
    pthread_mutex_unlock(&file->lock);
    if (end(&request))
        fuse_reply_buf(fuse, (char *)buffer, length);
    free(buffer);
}

static void onRelease(fuse_req_t fuse, fuse_ino_t inode, struct fuse_file_info *info)
{
    (void)inode;
    closeFile(fuse_req_userdata(fuse), (SxcOpenFile *)(uintptr_t)info->fh);
    fuse_reply_err(fuse, 0);
}

static void onStatfs(fuse_req_t fuse, fuse_ino_t inode)
{
    (void)inode;
    Request request;
    struct statvfs status = {.f_bsize = sxcGrain, .f_frsize = sxcGrain, .f_namemax = NAME_MAX};
    if (beginIfAdmitted(&request, fuse)) {
        SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(request.work.sql);
        uint64_t extents = 0;
        uint64_t data = 0;
        for (size_t i = 0; i < disks.count; i++) {
            extents += disks.items[i].extents;
            data += disks.items[i].data;
        }
        status.f_blocks = extents * request.work.settings.extent / sxcGrain;
        status.f_bfree = status.f_bavail =
            status.f_blocks - sxcMin(status.f_blocks, data / sxcGrain);
    }
    if (end(&request))
        fuse_reply_statfs(fuse, &status);
}

const struct fuse_lowlevel_ops sxcMountOperations = {.lookup = onLookup,
                                                     .getattr = onGetattr,
                                                     .opendir = onOpendir,
                                                     .readdir = onReaddir,
                                                     .releasedir = onReleasedir,
                                                     .open = onOpen,
                                                     .read = onRead,
                                                     .release = onRelease,
                                                     .statfs = onStatfs};
