/*
 * A store's life is cut at each step in turn: each write to a disk, each commit and each flush.
 * Each time the store recovers. When the disks lose power, so does a copy of them alone.
 * With SXC_STORE_STRIDE at N, each kind of mishap comes at every Nth step.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "store/catalogue/work.h"
#include "tests/support/generate.h"
#include "tests/support/mishaps/mishaps.h"
#include "tests/support/stores.h"

typedef enum Mishap {
    killed,
    powerCut,     /* nothing that was not flushed is kept */
    diskPowerCut, /* the same, but for the catalogue */
    failedOnce
} Mishap;

static struct {
    size_t acknowledged; /* deeds */
} *shared;

typedef enum DeedKind {
    doPut,
    doRemove,
    doAddDisk,
    doBalance,
    doRelocate,
    doEvacuate,
    doAddTape,
    doSetPolicy,
    doChill,  /* has it go offline */
    doExpire, /* and runs a cycle */
    doCycle,
    doRecall,
    doRepack
} DeedKind;

typedef struct Deed {
    DeedKind kind;
    const char *name;
    size_t size;
} Deed;

static const Deed onDisks[] = {
    {doPut, "a", 60000}, {doPut, "b", 5000},    {doPut, "c", 70000}, {doPut, "d", 9000},
    {doPut, "e", 0},     {doPut, "f", 64000},   {doPut, "g", 30000}, {doBalance, "", 0},
    {doPut, "b", 12345}, {doAddDisk, "two", 0}, {doRelocate, "", 0}, {doRemove, "a", 0},
    {doRemove, "c", 0},  {doRemove, "f", 0},    {doBalance, "", 0},  {doPut, "a", 100},
};

/* The first tape fills, and the first tier is in distress. */
static const Deed inCycles[] = {
    {doAddTape, "1.tap", 0}, {doAddTape, "2.tap", 0}, {doAddDisk, "slow", 0}, {doSetPolicy, "", 0},
    {doPut, "a", 160000},    {doPut, "b", 5000},      {doPut, "c", 170000},   {doPut, "d", 150000},
    {doChill, "a", 0},       {doCycle, "", 0},        {doChill, "c", 0},      {doExpire, "b", 0},
    {doRecall, "a", 0},      {doRepack, "1.tap", 0},  {doExpire, "c", 0},
};

static const char policy[] =
    "<policy version='1'><tier name='disk' fill='25' overflow='30'/><tier name='slow' "
    "delay='PT1S'/>"
    "<storage-class name='cold' max-delay='PT1H' idle='PT0S'/>"
    "<management-class name='new' backup='1'><transition after-creation='PT0S'/></management-class>"
    "<management-class name='old' backup='1'/><management-class name='over' "
    "expire-on='2000-01-01'/>"
    "<rule on='new-collection' set-management-class='new'/><rule on='transition' "
    "set-management-class='old'/></policy>";

/* With two replicas, on the nodes "one" and "two" at first. */
static const Deed amongNodes[] = {
    {doPut, "a", 60000}, {doPut, "b", 20000},    {doAddDisk, "three", 0}, {doBalance, "", 0},
    {doPut, "a", 9000},  {doEvacuate, "one", 0}, {doRemove, "b", 0},      {doPut, "c", 30000},
};

static const Deed *deeds;
static size_t deedCount;

static SxcStatus performOnTape(SxcStore *store, const Deed *deed)
{
    char path[PATH_MAX];
    SxcStoreCall call = {sizeof call, .storageClass = deed->kind == doChill ? "cold" : NULL,
                         .managementClass = deed->kind == doExpire ? "over" : NULL};
    SxcNewTape tape = {sizeof tape, sxcPathInStore(store, deed->name, path), deed->name,
                       deed->name[0] == '1' ? 512 << 10 : 0};
    SxcStatus status;
    switch (deed->kind) {
    case doAddTape:
        return sxcStoreAddTape(store, &tape, NULL);
    case doSetPolicy:
        return sxcStoreSetPolicy(store, "policy.xml", NULL);
    case doChill:
    case doExpire:
        status = sxcStoreChange(store, "c", deed->name, &call);
        return (status != sxcOk && status != sxcErrorNotFound) || deed->kind == doChill
                   ? status
                   : sxcStoreCycle(store, NULL);
    case doRecall:
        return sxcStoreRecall(store, "c", deed->name, NULL);
    case doRepack:
        return sxcStoreRepack(store, deed->name, NULL);
    default:
        return sxcStoreCycle(store, NULL);
    }
}

static SxcStatus perform(SxcStore *store, size_t index)
{
    const Deed *deed = &deeds[index];
    switch (deed->kind) {
    case doPut:
        return putContent(store, deed->name, (Content){1 + index, deed->size});
    case doRemove:
        return sxcStoreRemove(store, "c", deed->name, NULL);
    case doAddDisk:
        return sxcStoreAddDisk(store,
                               &(SxcNewDisk){sizeof(SxcNewDisk),
                                             sxcPathInStore(store, deed->name, (char[PATH_MAX]){0}),
                                             deed->name, deeds == amongNodes ? deed->name : NULL,
                                             .tier = deeds == inCycles ? "slow" : NULL,
                                             .imageSize = 2 * SXC_MIB},
                               NULL);
    case doBalance:
        return sxcStoreBalance(store, NULL);
    case doEvacuate:
        return sxcStoreEvacuate(store, deed->name, NULL);
    case doRelocate:
        return sxcStoreRelocate(store, "c1", "two", NULL);
    default:
        return performOnTape(store, deed);
    }
}

static Content contentAfter(size_t count, const char *name)
{
    Content content = {0};
    for (size_t i = 0; i < sxcMin(count, deedCount); i++) {
        if (strcmp(deeds[i].name, name) == 0 && deeds[i].kind != doChill &&
            deeds[i].kind != doRecall)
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
        *used += content.size << (deeds == amongNodes);
    }
    return true;
}

static void live(const char *folder, Mishap mishap, unsigned steps)
{
    SxcStore *store = openStore(folder);
    planMishap((MishapPlan){mishap == failedOnce ? failsOnce : stopsProcess, callWrite | callFlush,
                            steps, ""});
    while (shared->acknowledged < deedCount && perform(store, shared->acknowledged) == sxcOk)
        shared->acknowledged++;
    sxcStoreClose(store);
    _exit(0);
}

/* Lives the life in a process of its own. Returns how that ended, as waitpid gives it. */
static int liveUntil(const char *folder, Mishap mishap, unsigned steps)
{
    int status;
    bool cutsPower = mishap == powerCut || mishap == diskPowerCut;
    watchFolder(folder);
    if (cutsPower)
        trackFlushes();
    shared->acknowledged = 0;
    pid_t child = fork();
    if (child == 0)
        live(folder, mishap, steps);
    MUST(waitpid(child, &status, 0) == child);
    planMishap((MishapPlan){0});
    if (cutsPower) {
        Share spared = mishap == diskPowerCut ? shareAll : shareNone;
        losePower((Survivors){spared, spared, .dataWithin = "catalogue"});
        restorePower();
    }
    return status;
}

static void onObject(void *isCycled, const SxcObjectInfo *object)
{
    *(bool *)isCycled &= CHECK(object->isBackedUp && !object->next) &&
                         CHECK_EQUAL(object->isOffline, object->name[0] == 'a') &&
                         CHECK_TEXT(object->managementClass, "old");
}

static bool isCycled(SxcStore *store)
{
    bool good = true;
    SxcStoreCall call = {sizeof call, .context = &good, .onObject = onObject};
    return CHECK_EQUAL(sxcStoreStat(store, "c", "a", &call), sxcOk) &&
           CHECK_EQUAL(sxcStoreStat(store, "c", "d", &call), sxcOk) && good;
}

/* From the disks as the mishap left them, in a folder of their own. */
static bool rebuilds(const char *folder)
{
    static const char *const names[] = {"one", "two", "three", "slow", "1.tap", "2.tap"};
    char paths[SXC_COUNT(names)][32];
    const char *devices[SXC_COUNT(names) + 1] = {0};
    size_t count = 0;
    MUST(mkdir(sxcFormat(paths[0], sizeof *paths, "%s/copy", folder), 0700) == 0);
    for (size_t i = 0; i < SXC_COUNT(names); i++) {
        if (access(sxcFormat(paths[i], sizeof *paths, "%s/%s", folder, names[i]), F_OK) != 0)
            continue;
        SxcBytes bytes = readFile(paths[i]);
        devices[count++] = sxcFormat(paths[i], sizeof *paths, "%s/copy/%s", folder, names[i]);
        writeFile(paths[i], bytes.items, bytes.count);
        free(bytes.items);
    }
    SxcResult result = {.size = sizeof result};
    char copy[32];
    sxcStoreRebuild(sxcFormat(copy, sizeof copy, "%s/copy", folder), NULL, devices,
                    &(SxcStoreCall){sizeof(SxcStoreCall), .result = &result});
    if (!CHECK_TEXT(result.message, ""))
        return false;
    SxcStore *store = openStore(copy);
    uint64_t used;
    bool good = holdsAll(store, shared->acknowledged, &used) && isSound(store, used);
    sxcStoreClose(store);
    return good;
}

static bool recovers(const char *folder)
{
    SxcStore *store = openStore(folder);
    uint64_t used;
    size_t next = shared->acknowledged;
    bool good = holdsAll(store, next, &used) && isSound(store, used);
    /* That has recalled what was offline. */
    if (next == deedCount && deeds == inCycles)
        CHECK_EQUAL(sxcStoreCycle(store, NULL), sxcOk);
    for (; good && next < deedCount; next++) {
        SxcStatus status = perform(store, next);
        bool wasDone = next == shared->acknowledged &&
                       (status == sxcErrorNotFound || status == sxcErrorExists);
        good = wasDone || CHECK_EQUAL(status, sxcOk);
    }
    good = good && (deeds != inCycles || isCycled(store)) && holdsAll(store, next, &used) &&
           isSound(store, used);
    sxcStoreClose(store);
    return good;
}

static void sweep(Mishap mishap, const Deed *life)
{
    deeds = life;
    deedCount = life == onDisks      ? SXC_COUNT(onDisks)
                : life == amongNodes ? SXC_COUNT(amongNodes)
                                     : SXC_COUNT(inCycles);
    writeFile("policy.xml", policy, strlen(policy));
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    MUST(shared != MAP_FAILED);
    unsigned stride = (unsigned)setting("SXC_STORE_STRIDE", 1);
    unsigned steps = mishap % stride;
    do {
        steps += stride;
        char folder[16];
        SxcStore *store = makeStore(sxcFormat(folder, sizeof folder, "%u", steps),
                                    life == onDisks      ? "extent 32K container-max 288K"
                                    : life == amongNodes ? "extent 64K replicas 2"
                                                         : "extent 256K");
        MUST(addImage(store, "one", SXC_MIB, life == amongNodes ? "one" : NULL) == sxcOk);
        MUST(life != amongNodes || addImage(store, "two", SXC_MIB, "two") == sxcOk);
        sxcStoreClose(store);
        int status = liveUntil(folder, mishap, steps);
        if (!CHECK_EQUAL(status, struckCall() && mishap != failedOnce ? SIGKILL : 0) ||
            (mishap == diskPowerCut && !rebuilds(folder)) || !recovers(folder)) {
            printf("at step %u, after %zu deeds\n", steps, shared->acknowledged);
            return;
        }
    } while (struckCall());
    CHECK_EQUAL(shared->acknowledged, deedCount);
    CHECK(steps > 5 * deedCount);
    printf("%u steps\n", steps);
}

TEST(aKillAtAnyStepLosesAndLeaksNothing)
{
    sweep(killed, onDisks);
}

TEST(norDoesAPowerCut)
{
    sweep(powerCut, onDisks);
}

TEST(norOneOfTheDisksAlone)
{
    sweep(diskPowerCut, onDisks);
}

TEST(norAFailedWriteOrFlush)
{
    sweep(failedOnce, onDisks);
}

TEST(aKillAtAnyStepOfACycleLosesNothingAndTheNextFinishes)
{
    sweep(killed, inCycles);
}

TEST(norDoesAPowerCutInOne)
{
    sweep(diskPowerCut, inCycles);
}

TEST(norDoesOneWhileMirrorsMove)
{
    sweep(diskPowerCut, amongNodes);
}
