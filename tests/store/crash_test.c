/*
 * A store's life is cut at each step in turn: each write to a disk, each commit and each flush.
 * This program stands in for the calls that make them, for SQLite too.
 */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/error.h"
#include "scsi/field.h"
#include "tests/support/stores.h"

typedef enum Mishap {
    killed,
    powerCut,     /* nothing that was not flushed is kept */
    diskPowerCut, /* the same, but for the catalogue */
    failedOnce
} Mishap;

typedef struct Undo {
    char path[256];
    off_t offset;
    SxcBytes bytes;
} Undo;

static struct {
    pthread_mutex_t lock;
    Mishap mishap;
    unsigned stepsLeft; /* 0 while nothing is to happen */
    SXC_VECTOR(Undo) unflushed;
} fate = {.lock = PTHREAD_MUTEX_INITIALIZER};

static struct {
    size_t acknowledged; /* deeds */
    bool wasMet;
} * shared;

static Undo describe(int fd)
{
    char link[32];
    Undo undo = {0};
    MUST(readlink(sxcFormat(link, sizeof link, "/proc/self/fd/%d", fd), undo.path,
                  sizeof undo.path - 1) > 0);
    return undo;
}

/* False if the call is to fail. */
static bool step(void)
{
    if (--fate.stepsLeft > 0)
        return true;
    shared->wasMet = true;
    if (fate.mishap == failedOnce)
        return false;
    for (size_t i = fate.unflushed.count; fate.mishap != killed && i-- > 0;) {
        const Undo *undo = &fate.unflushed.items[i];
        if (fate.mishap == powerCut || !strstr(undo->path, "catalogue"))
            syscall(SYS_pwrite64, open(undo->path, O_WRONLY), undo->bytes.items, undo->bytes.count,
                    undo->offset);
    }
    return raise(SIGKILL);
}

/* Of SQLite's many writes, only the head of the frame that commits is a step. */
static bool isStep(const Undo *undo, const uint8_t *bytes, size_t length)
{
    return !strstr(undo->path, "catalogue") || (length == 24 && sxcGet32(bytes + 4) != 0);
}

static bool survivesWrite(int fd, const void *bytes, size_t length, off_t offset)
{
    Undo undo = describe(fd);
    if (strstr(undo.path, "-shm"))
        return true;
    if (isStep(&undo, bytes, length) && !step())
        return false;
    undo.offset = offset;
    appendBytes(&undo.bytes, NULL, length);
    MUST(pread(fd, undo.bytes.items, length, offset) >= 0 && SXC_PUSH(&fate.unflushed, undo));
    return true;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
ssize_t pwrite64(int fd, const void *bytes, size_t length, off_t offset)
{
    pthread_mutex_lock(&fate.lock);
    ssize_t written =
        syscall(SYS_pwrite64, !fate.stepsLeft || survivesWrite(fd, bytes, length, offset) ? fd : -1,
                bytes, length, offset);
    pthread_mutex_unlock(&fate.lock);
    return written;
}

int fsync(int fd)
{
    pthread_mutex_lock(&fate.lock);
    bool good = !fate.stepsLeft || step();
    Undo file = describe(fd);
    size_t kept = 0;
    for (size_t i = 0; i < fate.unflushed.count; i++) {
        if (strcmp(fate.unflushed.items[i].path, file.path) != 0)
            fate.unflushed.items[kept++] = fate.unflushed.items[i];
    }
    fate.unflushed.count = kept;
    pthread_mutex_unlock(&fate.lock);
    return good ? 0 : (int)syscall(SYS_fsync, -1);
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): as above */
int fdatasync(int fd)
{
    return fsync(fd);
}

typedef enum DeedKind {
    doPut,
    doRemove,
    doAddDisk,
    doBalance,
    doRelocate
} DeedKind;

static const struct Deed {
    DeedKind kind;
    const char *name;
    size_t size;
} deeds[] = {
    {doPut, "a", 60000}, {doPut, "b", 5000},    {doPut, "c", 70000}, {doPut, "d", 9000},
    {doPut, "e", 0},     {doPut, "f", 64000},   {doPut, "g", 30000}, {doBalance, "", 0},
    {doPut, "b", 12345}, {doAddDisk, "two", 0}, {doRelocate, "", 0}, {doRemove, "a", 0},
    {doRemove, "c", 0},  {doRemove, "f", 0},    {doBalance, "", 0},  {doPut, "a", 100},
};

static SxcStatus perform(SxcStore *store, size_t index)
{
    const struct Deed *deed = &deeds[index];
    switch (deed->kind) {
    case doPut:
        return putContent(store, deed->name, (Content){1 + index, deed->size});
    case doRemove:
        return sxcStoreRemove(store, "c", deed->name, NULL);
    case doAddDisk:
        return addImage(store, deed->name, SXC_MIB, NULL);
    case doBalance:
        return sxcStoreBalance(store, NULL);
    default:
        return sxcStoreRelocate(store, "c1", "two", NULL);
    }
}

static Content contentAfter(size_t count, const char *name)
{
    Content content = {0};
    for (size_t i = 0; i < sxcMin(count, SXC_COUNT(deeds)); i++) {
        if (strcmp(deeds[i].name, name) == 0)
            content = deeds[i].kind == doPut ? (Content){1 + i, deeds[i].size} : (Content){0};
    }
    return content;
}

/* The deed that was under way may be done or not. Adds up the bytes. */
static bool holdsAll(SxcStore *store, size_t acknowledged, uint64_t *used)
{
    *used = 0;
    for (char name[] = "a"; name[0] <= 'g'; name[0]++) {
        Content content = contentAfter(acknowledged, name);
        if (!holdsContent(store, name, content) &&
            !CHECK(holdsContent(store, name, content = contentAfter(acknowledged + 1, name))))
            return false;
        *used += content.size;
    }
    return true;
}

static void live(const char *folder, Mishap mishap, unsigned steps)
{
    SxcStore *store = openStore(folder);
    fate.mishap = mishap;
    fate.stepsLeft = steps;
    while (shared->acknowledged < SXC_COUNT(deeds) && perform(store, shared->acknowledged) == sxcOk)
        shared->acknowledged++;
    sxcStoreClose(store);
    _exit(0);
}

static bool recovers(const char *folder)
{
    SxcStore *store = openStore(folder);
    uint64_t used;
    size_t next = shared->acknowledged;
    bool good = holdsAll(store, next, &used) && isSound(store, used);
    for (; good && next < SXC_COUNT(deeds); next++) {
        SxcStatus status = perform(store, next);
        bool wasDone = next == shared->acknowledged &&
                       (status == sxcErrorNotFound || status == sxcErrorExists);
        good = wasDone || CHECK_EQUAL(status, sxcOk);
    }
    good = good && holdsAll(store, next, &used) && isSound(store, used);
    sxcStoreClose(store);
    return good;
}

static void sweep(Mishap mishap)
{
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    MUST(shared != MAP_FAILED);
    unsigned steps = 0;
    do {
        char folder[16];
        SxcStore *store = makeStore(sxcFormat(folder, sizeof folder, "%u", ++steps),
                                    "extent 32K container-max 288K");
        MUST(addImage(store, "one", SXC_MIB, NULL) == sxcOk);
        sxcStoreClose(store);
        shared->acknowledged = shared->wasMet = false;
        pid_t child = fork();
        if (child == 0)
            live(folder, mishap, steps);
        int status;
        MUST(waitpid(child, &status, 0) == child);
        if (!CHECK_EQUAL(status, shared->wasMet && mishap != failedOnce ? SIGKILL : 0) ||
            !recovers(folder)) {
            printf("at step %u, after %zu deeds\n", steps, shared->acknowledged);
            return;
        }
    } while (shared->wasMet);
    CHECK_EQUAL(shared->acknowledged, SXC_COUNT(deeds));
    CHECK(steps > 5 * SXC_COUNT(deeds));
    printf("%u steps\n", steps);
}

TEST(aKillAtAnyStepLosesAndLeaksNothing)
{
    sweep(killed);
}

TEST(norDoesAPowerCut)
{
    sweep(powerCut);
}

TEST(norOneOfTheDisksAlone)
{
    sweep(diskPowerCut);
}

TEST(norAFailedWriteOrFlush)
{
    sweep(failedOnce);
}
