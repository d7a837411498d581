#include "copyagent/sinks.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "base/number.h"
#include "base/url.h"

static bool fileFailed(const SxcSinks *sinks, uint32_t order, SxcStatus status, int problem,
                       SxcError *error)
{
    sxcSetError(error, status, "cannot write %s: %s", sinks->plan->orders[order].path,
                sxcErrnoText(problem));
    return sxcAddOrderContext(error, sinks->plan->orders, order);
}

/* The descriptor that the path stands for, or -1. Opening it again would empty a log behind it. */
static int descriptorOf(const char *path)
{
    static const char prefix[] = "/dev/fd/";
    uint64_t number;
    if (strcmp(path, "/dev/stdout") == 0)
        return STDOUT_FILENO;
    if (strcmp(path, "/dev/stderr") == 0)
        return STDERR_FILENO;
    if (!sxcStartsWith(path, prefix))
        return -1;
    if (sxcParseNumber(path + strlen(prefix), &number) || number > INT_MAX)
        return -1;
    /* Only a file is taken, since a socket may be one of our own connections. */
    struct stat status;
    bool isFile = fstat((int)number, &status) == 0 && S_ISREG(status.st_mode);
    return isFile ? (int)number : -1;
}

static int checkWritable(const char *path, const SxcFileIdentity *file)
{
    if (!file->exists)
        return sxcCanCreate(file->key);
    if (S_ISDIR(file->status.st_mode))
        return EISDIR;
    return eaccess(path, W_OK) == 0 ? 0 : errno;
}

static bool findFile(SxcSinks *sinks, SxcSink *sink, SxcError *error)
{
    const char *path = sinks->plan->orders[sink->order].path;
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(path, &file);
    if (!problem)
        problem = checkWritable(path, &file);
    if (problem)
        return fileFailed(sinks, sink->order, sxcErrorNotReady, problem, error);
    if (S_ISBLK(file.status.st_mode)) {
        sxcSetError(error, sxcErrorInvalid, "%s is a block device; name it as a disk", path);
        return sxcAddOrderContext(error, sinks->plan->orders, sink->order);
    }
    sink->file = sxcNamesAdd(&sinks->fileKeys, file.key);
    bool plain = !file.exists || (S_ISREG(file.status.st_mode) && descriptorOf(path) < 0);
    if (sink->file == SXC_NO_NAME)
        return SXC_NO_MEMORY(error);
    if (sink->file < sinks->files.count)
        return true;
    SxcSinkFile entry = {.firstOrder = sink->order, .isPlain = plain, .fd = -1};
    return SXC_PUSH(&sinks->files, entry) || SXC_NO_MEMORY(error);
}

bool sxcIndexSinks(SxcSinks *sinks, const SxcPlan *plan, SxcError *error)
{
    *sinks = (SxcSinks){.plan = plan};
    for (uint32_t i = 0; i < plan->orderCount; i++) {
        const SxcOrder *order = &plan->orders[i];
        if (order->type != sxcOpFifoToApplication)
            continue;
        SxcSink sink = {.order = i};
        if (sinks->sinks.count > 0 &&
            order->path == plan->orders[SXC_LAST(&sinks->sinks)->order].path)
            sink.file = SXC_LAST(&sinks->sinks)->file;
        else if (order->path && !findFile(sinks, &sink, error))
            return false;
        if (!SXC_PUSH(&sinks->sinks, sink))
            return SXC_NO_MEMORY(error);
    }
    return true;
}

static int openFile(const SxcSinks *sinks, SxcSinkFile *file, int flags)
{
    const char *path = sinks->plan->orders[file->firstOrder].path;
    int inherited = descriptorOf(path);
    if (file->fd < 0)
        file->fd = inherited >= 0 ? fcntl(inherited, F_DUPFD_CLOEXEC, 0)
                                  : open(path, O_WRONLY | O_CLOEXEC | flags, 0666);
    return file->fd < 0 ? errno : 0;
}

static int closeFile(SxcSinkFile *file)
{
    int problem = file->fd >= 0 && close(file->fd) != 0 ? errno : 0;
    file->fd = -1;
    return problem;
}

static uint64_t identityOf(const char *path)
{
    struct statx status = {0};
    statx(AT_FDCWD, path, 0, STATX_INO | STATX_BTIME, &status);
    if (!(status.stx_mask & STATX_BTIME))
        status.stx_btime = (struct statx_timestamp){0};
    uint64_t numbers[] = {htole64(status.stx_ino), htole64((uint64_t)status.stx_btime.tv_sec),
                          htole64(status.stx_btime.tv_nsec)};
    return XXH3_64bits(numbers, sizeof numbers);
}

bool sxcRestoreSinks(SxcSinks *sinks, uint64_t position, size_t delivered, uint64_t identities,
                     SxcError *error)
{
    const SxcPlan *plan = sinks->plan;
    sinks->position = position;
    sinks->delivered = delivered;
    for (size_t i = 0; i < sinks->sinks.count; i++) {
        SxcSink *sink = &sinks->sinks.items[i];
        sink->received = sxcMin(position - sxcMin(position, plan->origins[sink->order]),
                                plan->facts[sink->order].bytes);
        if (sink->received > 0)
            sinks->receiving = i;
        if (plan->orders[sink->order].path)
            sinks->files.items[sink->file].length += sink->received;
    }
    for (size_t i = 0; i < sinks->files.count; i++) {
        const SxcSinkFile *file = &sinks->files.items[i];
        const char *path = plan->orders[file->firstOrder].path;
        struct stat status;
        if (file->length > 0 &&
            (stat(path, &status) != 0 || (uint64_t)status.st_size < file->length)) {
            sxcSetError(error, sxcErrorInvalid,
                        "%s no longer holds what the earlier run wrote to it", path);
            return sxcAddOrderContext(error, plan->orders, file->firstOrder);
        }
        sinks->identities += file->length > 0 ? identityOf(path) : 0;
    }
    return sinks->identities == identities ||
           SXC_FAIL(error, sxcErrorInvalid,
                    "a file that the job writes is not the one that the earlier run wrote to");
}

static int joinBegunFiles(SxcBegunFiles *begun, SxcSinkFile *file)
{
    SxcFileIdentity identity = {.exists = true};
    size_t known = begun->keys.texts.count;
    if (fstat(file->fd, &identity.status) != 0)
        return errno;
    sxcKeyFromStatus(&identity);
    uint32_t number = sxcNamesAdd(&begun->keys, identity.key);
    if (number == SXC_NO_NAME || !SXC_RESERVE(&begun->pipes, begun->pipes.count + 1))
        return ENOMEM;
    if (number < known) {
        file->length = (uint64_t)identity.status.st_size;
        file->isNew = false;
    } else if (!file->isPlain) {
        int fd = fcntl(file->fd, F_DUPFD_CLOEXEC, 0);
        if (fd < 0)
            return errno;
        begun->pipes.items[begun->pipes.count++] = fd;
    }
    return 0;
}

void sxcFreeBegunFiles(SxcBegunFiles *begun)
{
    for (size_t i = 0; i < begun->pipes.count; i++)
        close(begun->pipes.items[i]);
    free(begun->pipes.items);
    sxcNamesFree(&begun->keys);
}

bool sxcOpenSinks(SxcSinks *sinks, SxcBegunFiles *begun, SxcError *error)
{
    for (size_t i = 0; i < sinks->files.count; i++) {
        SxcSinkFile *file = &sinks->files.items[i];
        int problem = openFile(sinks, file, O_CREAT);
        /* An earlier run may have created the file, and died before it flushed the folder. */
        file->unsynced = true;
        file->isNew = file->isPlain;
        if (!problem && begun)
            problem = joinBegunFiles(begun, file);
        if (!problem && file->isPlain && ftruncate(file->fd, (off_t)file->length) != 0)
            problem = errno;
        if (!problem && file->isPlain)
            problem = closeFile(file);
        if (problem)
            return fileFailed(sinks, file->firstOrder, sxcErrorIo, problem, error);
    }
    return true;
}

/* One plain file is open at a time, so a command may write any number. */
static int append(SxcSinks *sinks, SxcSinkFile *file, const void *buffer, size_t length)
{
    SxcSinkFile *last = sinks->lastWritten;
    sinks->lastWritten = file;
    if (file->length == 0)
        sinks->identities += identityOf(sinks->plan->orders[file->firstOrder].path);
    file->length += length;
    file->unsynced = true;
    int problem = last && last != file && last->isPlain ? closeFile(last) : 0;
    if (!problem)
        problem = openFile(sinks, file, O_APPEND);
    return problem ? problem : sxcWriteAll(file->fd, buffer, length);
}

/* A sink function gets all its bytes in one call. */
static int gather(SxcSink *sink, uint64_t total, const void *buffer, size_t length)
{
    if (!sink->buffer)
        sink->buffer = malloc(total);
    if (!sink->buffer)
        return ENOMEM;
    memcpy(sink->buffer + sink->received, buffer, length);
    return 0;
}

int sxcWriteSinks(void *context, const void *buffer, size_t length, uint64_t position)
{
    SxcSinks *sinks = context;
    const SxcPlan *plan = sinks->plan;
    size_t repeated = sxcMin(sinks->position - sxcMin(position, sinks->position), length);
    if (repeated == length)
        return 0;
    buffer = (const uint8_t *)buffer + repeated;
    length -= repeated;
    position += repeated;
    while (sinks->receiving + 1 < sinks->sinks.count &&
           plan->origins[sinks->sinks.items[sinks->receiving + 1].order] <= position)
        sinks->receiving++;
    SxcSink *sink = &sinks->sinks.items[sinks->receiving];
    uint64_t total = plan->facts[sink->order].bytes;
    if (position != plan->origins[sink->order] + sink->received ||
        !sxcFits(sink->received, length, total))
        return ESPIPE;
    sinks->position = position;
    int problem = plan->orders[sink->order].path
                      ? append(sinks, &sinks->files.items[sink->file], buffer, length)
                      : gather(sink, total, buffer, length);
    if (problem)
        return problem;
    sink->received += length;
    sinks->position += length;
    return 0;
}

bool sxcDeliverSinks(SxcSinks *sinks, size_t lastOrder, SxcError *error)
{
    const SxcPlan *plan = sinks->plan;
    while (sinks->delivered < sinks->sinks.count) {
        SxcSink *sink = &sinks->sinks.items[sinks->delivered];
        const SxcOrder *order = &plan->orders[sink->order];
        if (sink->order > lastOrder || sink->received < plan->facts[sink->order].bytes)
            break;
        sinks->delivered++;
        const void *bytes = sink->buffer ? sink->buffer : (const void *)"";
        int status = order->sink ? order->sink(order->context, bytes, sink->received) : 0;
        free(sink->buffer);
        sink->buffer = NULL;
        if (status != 0) {
            sxcSetError(error, sxcErrorCallback, "its sink function returned %d", status);
            return sxcAddOrderContext(error, plan->orders, sink->order);
        }
    }
    return true;
}

static int syncFile(const SxcSinks *sinks, SxcSinkFile *file)
{
    int problem = openFile(sinks, file, O_APPEND);
    if (!problem && fsync(file->fd) != 0 && (file->isPlain || errno != EINVAL))
        problem = errno;
    if (!problem && file->isNew)
        problem = sxcSyncFolderOf(sinks->plan->orders[file->firstOrder].path);
    file->unsynced = file->isNew = false;
    return problem ? problem : closeFile(file);
}

bool sxcSyncSinks(SxcSinks *sinks, SxcError *error)
{
    for (size_t i = 0; i < sinks->files.count; i++) {
        SxcSinkFile *file = &sinks->files.items[i];
        int problem = file->unsynced ? syncFile(sinks, file) : 0;
        if (problem)
            return fileFailed(sinks, file->firstOrder, sxcErrorIo, problem, error);
    }
    return true;
}

bool sxcFinishSinks(SxcSinks *sinks, SxcError *error)
{
    return sxcSyncSinks(sinks, error) && sxcDeliverSinks(sinks, SIZE_MAX, error);
}

void sxcFreeSinks(SxcSinks *sinks)
{
    for (size_t i = 0; i < sinks->files.count; i++)
        closeFile(&sinks->files.items[i]);
    for (size_t i = 0; i < sinks->sinks.count; i++)
        free(sinks->sinks.items[i].buffer);
    free(sinks->sinks.items);
    free(sinks->files.items);
    sxcNamesFree(&sinks->fileKeys);
}
