#include "tests/support/outage.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    sector = 512,
    fileCount = 2
};

typedef struct Kept {
    SxcBytes durable;
    SxcBytes surviving; /* the last outage */
    bool hasName;       /* of a file: durably */
    bool survives;
} Kept;

static const char *const fileNames[fileCount] = {"journal", "out"};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards all below */
static struct {
    Array *array;
    Random random;
    Kept media[maxLuns];
    Kept files[fileCount];
    Lun *orphanAt;
    SxcBytes orphan; /* the list of a copy that has yet to run */
} world;
static Mishap planned;
static atomic_int_least64_t countdown;
static atomic_bool down;

/* What the test's own code does meets no mishap. */
static _Thread_local bool isOwn;

static bool strikes(Mishap mishap)
{
    return !isOwn && countdown > 0 && planned == mishap && atomic_fetch_sub(&countdown, 1) == 1;
}

static void enter(void)
{
    pthread_mutex_lock(&lock);
    isOwn = true;
}

static void leave(void)
{
    isOwn = false;
    pthread_mutex_unlock(&lock);
}

static void replace(SxcBytes *bytes, SxcBytes with)
{
    free(bytes->items);
    *bytes = with;
}

static SxcBytes copyOf(const SxcBytes *bytes)
{
    SxcBytes copy = {0};
    appendBytes(&copy, bytes->items, bytes->count);
    return copy;
}

static SxcBytes contentsOf(const Lun *lun)
{
    return lun->identity.blockSize ? copyOf(&lun->bytes) : readAll(lun->tapeFd);
}

static bool toss(void)
{
    return randomBelow(&world.random, 2);
}

static void dropSectors(SxcBytes *now, const SxcBytes *durable)
{
    bool all = toss();
    if (now->count > durable->count && (all || toss()))
        now->count = durable->count;
    for (size_t at = 0; at < now->count; at += sector) {
        size_t length = sxcMin(sector, now->count - at);
        size_t old = sxcMin(length, durable->count - sxcMin(at, durable->count));
        if (!all && toss())
            continue;
        memset(now->items + at, 0, length);
        if (old)
            memcpy(now->items + at, durable->items + at, old);
    }
}

/* A tape keeps its old records, or the new ones up to any byte. */
static void dropRecords(SxcBytes *now, const SxcBytes *durable)
{
    size_t same = 0;
    while (same < now->count && same < durable->count && now->items[same] == durable->items[same])
        same++;
    if (toss())
        replace(now, copyOf(durable));
    else
        now->count = same + randomBelow(&world.random, now->count - same + 1);
}

static void goDown(void)
{
    down = true;
    for (size_t i = 0; i < world.array->count; i++) {
        Kept *kept = &world.media[i];
        replace(&kept->surviving, contentsOf(&world.array->luns[i]));
        (world.array->luns[i].identity.blockSize ? dropSectors : dropRecords)(&kept->surviving,
                                                                              &kept->durable);
    }
    for (size_t i = 0; i < fileCount; i++) {
        Kept *kept = &world.files[i];
        kept->survives = access(fileNames[i], F_OK) == 0 && (kept->hasName || toss());
        if (kept->survives) {
            replace(&kept->surviving, readFile(fileNames[i]));
            dropSectors(&kept->surviving, &kept->durable);
        }
    }
}

static void startArray(bool keepsOnlyDurable)
{
    for (size_t i = 0; i < world.array->count; i++) {
        Lun *lun = &world.array->luns[i];
        Kept *kept = &world.media[i];
        if (!keepsOnlyDurable)
            replace(&kept->durable, copyOf(&kept->surviving));
        if (lun->identity.blockSize)
            memcpy(lun->bytes.items, kept->durable.items, kept->durable.count);
        else
            changeTape(lun, &kept->durable, 0);
        lun->dirty = false;
    }
    world.orphanAt = NULL;
    down = false;
}

static void startHost(bool keepsOnlyDurable)
{
    for (size_t i = 0; i < fileCount; i++) {
        Kept *kept = &world.files[i];
        if (!keepsOnlyDurable) {
            kept->hasName = kept->survives;
            replace(&kept->durable, kept->survives ? copyOf(&kept->surviving) : (SxcBytes){0});
        }
        if (kept->hasName)
            writeFile(fileNames[i], kept->durable.items, kept->durable.count);
        else
            unlink(fileNames[i]);
    }
}

static bool makesDurable(const Lun *lun, const SxcTask *task)
{
    SxcCdb cdb;
    SxcAction action = sxcDecodeCdb(task->cdb, sxcIsTape(&lun->identity), &cdb)->action;
    return action == sxcDoFlush || action == sxcDoRewind || action == sxcDoSpace ||
           action == sxcDoLocate || (action == sxcDoWriteFilemarks && !(cdb.mode & sxcImmediate));
}

static void operate(Lun *lun, SxcTask *task)
{
    Kept *kept = &world.media[lun - world.array->luns];
    bool fails = strikes(failedCommand);
    bool cuts = strikes(rebootedArray) || strikes(powerCut);
    enter();
    if (fails && task->cdb[0] == sxcCdbSynchronizeCache)
        dropSectors(&lun->bytes, &kept->durable);
    if (fails)
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError});
    else if (!down)
        sxcForward(lun->medium, task);
    if (!down && !fails && makesDurable(lun, task))
        replace(&kept->durable, contentsOf(lun));
    if (cuts)
        goDown();
    if (down)
        sxcLeaveUnanswered(task, sxcUnknown, "the power failed");
    leave();
}

typedef struct Relayed {
    SxcTask task;
    SxcTask *original;
    bool losesReply;
} Relayed;

static void onReply(SxcTask *task)
{
    Relayed *relayed = (Relayed *)task;
    SxcTask *original = relayed->original;
    sxcAdoptOutcome(original, task);
    if (relayed->losesReply || down)
        sxcLeaveUnanswered(original, sxcUnknown, "the connection was lost");
    free(relayed);
    original->done(original);
}

static bool intercept(Lun *lun, SxcTask *task)
{
    if (task->done == onReply)
        return false;
    bool losesReply = strikes(lostReply);
    enter();
    Relayed *relayed = malloc(sizeof *relayed);
    MUST(relayed);
    *relayed = (Relayed){.original = task, .losesReply = losesReply};
    memcpy(&relayed->task, task, sizeof *task);
    relayed->task.done = onReply;
    if (task->resetsLun && world.orphanAt == lun)
        world.orphanAt = NULL;
    bool lingers = losesReply && isRealCopy(task) && toss();
    if (lingers) {
        world.orphanAt = lun;
        replace(&world.orphan, copyOf(&(SxcBytes){task->data, task->length, 0}));
    }
    leave();
    if (lingers || down)
        onReply(&relayed->task);
    else
        lun->front.submit(&lun->front, &relayed->task);
    return true;
}

static bool admit(Array *array)
{
    (void)array;
    SxcCopyLimits limits;
    SxcTimeouts timeouts = sxcTimeouts(0);
    enter();
    if (down && planned == rebootedArray)
        startArray(false);
    /* Only our own mover, which alone offers checksums, ends a copy with its session. */
    if (world.orphanAt && sxcAskCopyLimits(world.orphanAt->mover, &timeouts, &limits) &&
        limits.offers[sxcSegChecksumDisk])
        world.orphanAt = NULL;
    leave();
    return !down;
}

/* As late as can be, when it does the most harm. */
static void runOrphan(void)
{
    SxcTask task;
    sxcPrepareTask(&task,
                   (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)world.orphan.count},
                   world.orphan.items, world.orphan.count, 0);
    task.lun = world.orphanAt->ownUnit;
    sxcExecute(world.orphanAt->mover, &task);
    for (size_t i = 0; i < world.array->count; i++)
        replace(&world.media[i].durable, contentsOf(&world.array->luns[i]));
    world.orphanAt = NULL;
}

static bool isCancelled(void *context)
{
    (void)context;
    return strikes(cancellation);
}

void watchArray(Array *array, uint64_t seed)
{
    world.array = array;
    world.random.state = seed;
    array->operate = operate;
    array->intercept = intercept;
    array->admit = admit;
    array->command.isCancelled = isCancelled;
    for (size_t i = 0; i < array->count; i++)
        world.media[i].durable = contentsOf(&array->luns[i]);
}

void forgetArray(void)
{
    for (size_t i = 0; i < maxLuns + fileCount; i++) {
        Kept *kept = i < maxLuns ? &world.media[i] : &world.files[i - maxLuns];
        free(kept->durable.items);
        free(kept->surviving.items);
    }
    for (size_t i = 0; i < fileCount; i++)
        unlink(fileNames[i]);
    free(world.orphan.items);
    memset(&world, 0, sizeof world);
}

bool runWithMishap(Mishap mishap, uint64_t nth, const SxcOrder *orders, size_t count)
{
    planned = mishap;
    countdown = (int64_t)nth;
    SxcStatus status = runOn(world.array, orders, count);
    bool came = nth > 0 && countdown <= 0;
    countdown = 0;
    if (hostIsDead())
        startHost(false);
    if (down)
        startArray(false);
    if (status == sxcOk && world.orphanAt)
        runOrphan();
    return came;
}

bool hostIsDead(void)
{
    return down && planned == powerCut;
}

void cutPower(void)
{
    startHost(true);
    startArray(true);
}

/* NULL unless it is one of the files, or the journal's draft. */
static Kept *fileOf(int fd, char link[32])
{
    char path[4096] = "";
    MUST(readlink(sxcFormat(link, 32, "/proc/self/fd/%d", fd), path, sizeof path - 1) > 0);
    for (size_t i = 0; world.array && i < fileCount; i++) {
        if (strncmp(basename(path), fileNames[i], strlen(fileNames[i])) == 0)
            return &world.files[i];
    }
    return NULL;
}

static int syncFile(int fd)
{
    char link[32];
    struct stat status;
    MUST(fstat(fd, &status) == 0);
    Kept *kept = isOwn ? NULL : fileOf(fd, link);
    if (!kept && !S_ISDIR(status.st_mode))
        return 0;
    errno = EIO;
    if (strikes(failedCommand))
        return -1;
    bool cuts = strikes(powerCut);
    enter();
    if (kept && !down)
        replace(&kept->durable, readFile(link));
    for (size_t i = 0; !kept && !down && i < fileCount; i++)
        world.files[i].hasName = access(fileNames[i], F_OK) == 0;
    if (cuts)
        goDown();
    leave();
    return 0;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming):
 * the linker's names */
#define WRAP(type, name, parameters)                                                               \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters

static bool lacksMemory(void)
{
    if (!strikes(failedAllocation))
        return false;
    errno = ENOMEM;
    return true;
}

WRAP(void *, malloc, (size_t size))
{
    return lacksMemory() ? NULL : __real_malloc(size);
}

WRAP(void *, calloc, (size_t count, size_t size))
{
    return lacksMemory() ? NULL : __real_calloc(count, size);
}

WRAP(void *, realloc, (void *old, size_t size))
{
    return lacksMemory() ? NULL : __real_realloc(old, size);
}

WRAP(void *, reallocarray, (void *old, size_t count, size_t size))
{
    return lacksMemory() ? NULL : __real_reallocarray(old, count, size);
}

WRAP(char *, strdup, (const char *text))
{
    return lacksMemory() ? NULL : __real_strdup(text);
}

int __wrap_asprintf(char **text, const char *format, ...) SXC_PRINTF(2);
int __wrap_asprintf(char **text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = lacksMemory() ? -1 : vasprintf(text, format, arguments);
    va_end(arguments);
    return length;
}

WRAP(int, pthread_create,
     (pthread_t * thread, const pthread_attr_t *how, void *(*run)(void *), void *argument))
{
    return lacksMemory() ? EAGAIN : __real_pthread_create(thread, how, run, argument);
}

WRAP(ssize_t, pwrite64, (int fd, const void *bytes, size_t length, off_t offset))
{
    char link[32];
    if (isOwn || !fileOf(fd, link))
        return __real_pwrite64(fd, bytes, length, offset);
    errno = ENOSPC;
    if (strikes(failedCommand))
        return -1;
    bool cuts = strikes(powerCut);
    enter();
    ssize_t written = __real_pwrite64(fd, bytes, length, offset);
    if (cuts)
        goDown();
    leave();
    return written;
}

/* It writes only the first part, so that a mishap can fall between any two. */
WRAP(ssize_t, pwritev64, (int fd, const struct iovec *parts, int count, off_t offset))
{
    (void)count;
    return __wrap_pwrite64(fd, parts->iov_base, parts->iov_len, offset);
}

WRAP(int, fsync, (int fd))
{
    return syncFile(fd);
}

WRAP(int, fdatasync, (int fd))
{
    return syncFile(fd);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
 */
