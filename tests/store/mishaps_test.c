/*
 * Each verb of the store, with its first allocation failing, then its second, and so on. The same
 * for its calls on files, and for failures that last. A verb may get over the failure or report it.
 * SXC_STORE_STRIDE thins it, and the allocations, which are many, five times as much.
 */
#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/generate.h"
#include "tests/support/mishaps/mishaps.h"
#include "tests/support/stores.h"

static const char policy[] =
    "<policy version='1'><storage-class name='cold' max-delay='PT1H' idle='PT0S'/>"
    "<management-class name='kept' backup='1'/>"
    "<rule on='new-collection' set-management-class='kept'/></policy>";

/* What the store starts with. The first is on disk and tape, and the second only on tape. */
static const Content backedUp = {1, 9000};
static const Content offline = {2, 5000};
static const Content due = {3, 100};
static const Content fresh = {4, 10000};

static SxcBytes freshBytes;
static SxcResult result;
static SxcStoreCall call;
static SxcStore *store;

static SxcStatus put(void)
{
    call.flags = sxcStoreReplace;
    return sxcStorePutBytes(store, "c", "due", freshBytes.items, freshBytes.count, &call);
}

static bool isPut(void)
{
    return holdsContent(store, "due", fresh);
}

static SxcStatus putFolder(void)
{
    return sxcStorePut(store, "c", "folder", "st/import/files", &call);
}

static bool isFolderPut(void)
{
    return holdsContent(store, "folder/inner/file", fresh);
}

static SxcStatus get(void)
{
    return sxcStoreGet(store, "c", ".", "st/import/got", &call);
}

static bool fileHolds(const char *path, Content content)
{
    if (access(path, F_OK) != 0)
        return false;
    SxcBytes expected = bytesOf(content);
    SxcBytes found = readFile(path);
    bool isSame = sameBytes(&found, expected.items, expected.count);
    free(expected.items);
    free(found.items);
    return isSame;
}

static bool isGot(void)
{
    return fileHolds("st/import/got/backed-up", backedUp) &&
           fileHolds("st/import/got/offline", offline) && fileHolds("st/import/got/due", due);
}

static SxcStatus removeObject(void)
{
    return sxcStoreRemove(store, "c", "due", &call);
}

static bool isRemoved(void)
{
    return holdsContent(store, "due", (Content){0});
}

/* What callbacks were told. They allocate nothing, since that would count. */
static char told[1024];

static void tell(const char *first, const char *second)
{
    size_t length = strlen(told);
    snprintf(told + length, sizeof told - length, "%s:%s ", first, second ? second : "");
}

static void tellList(const char *label, const char *const *names)
{
    for (; names && *names; names++)
        tell(label, *names);
}

static void onObject(void *context, const SxcObjectInfo *object)
{
    (void)context;
    tell(object->name, object->storageClass);
    tellList("disk", object->disks);
    tellList("tape", object->tapes);
}

static void onDisk(void *context, const SxcDiskInfo *disk)
{
    (void)context;
    tell(disk->name, disk->used ? "used" : "empty");
}

static void onTape(void *context, const SxcTapeInfo *tape)
{
    (void)context;
    tell(tape->name, tape->isShelved ? "shelved" : "loaded");
}

static void onSetting(void *context, const char *name, const char *value)
{
    (void)context;
    if (strcmp(name, "threshold") == 0)
        tell(name, value);
}

static const SxcStoreCall tellingCall = {sizeof(SxcStoreCall), &result,
                                         .onObject = onObject, .onDisk = onDisk,
                                         .onTape = onTape,     .onSetting = onSetting};

static SxcStatus openAndList(void)
{
    SxcStatus opened = sxcStoreOpen("st", &store, &call);
    return opened == sxcOk ? sxcStoreList(store, "c", "", &call) : opened;
}

static SxcStatus statObject(void)
{
    return sxcStoreStat(store, "c", "backed-up", &call);
}

static SxcStatus status(void)
{
    return sxcStoreStatus(store, &call);
}

static SxcStatus set(void)
{
    return sxcStoreSet(store, (const char *[]){"threshold", "55", NULL}, &call);
}

static SxcStatus setPolicy(void)
{
    return sxcStoreSetPolicy(store, "st/import/policy.xml", &call);
}

static bool hasNewPolicy(void)
{
    SxcStoreCall change = {sizeof change, .storageClass = "new"};
    return sxcStoreChange(store, "c", "due", &change) == sxcOk;
}

static SxcStatus change(void)
{
    call.storageClass = "cold";
    return sxcStoreChange(store, "c", "due", &call);
}

static SxcStatus addNewDisk(void)
{
    SxcNewDisk disk = {sizeof disk, "st/four", "four", .imageSize = 256 * SXC_KIB};
    return sxcStoreAddDisk(store, &disk, &call);
}

static SxcStatus addNewTape(void)
{
    return sxcStoreAddTape(store, &(SxcNewTape){sizeof(SxcNewTape), "st/t3", "t3", 0}, &call);
}

static SxcStatus cycle(void)
{
    return sxcStoreCycle(store, &call);
}

static SxcStatus recall(void)
{
    return sxcStoreRecall(store, "c", "offline", &call);
}

static SxcStatus shelve(void)
{
    SxcStatus shelved = sxcStoreShelve(store, "t1", &call);
    return shelved == sxcOk ? sxcStoreLoad(store, "t1", &call) : shelved;
}

static SxcStatus repack(void)
{
    return sxcStoreRepack(store, "t1", &call);
}

static SxcStatus evacuate(void)
{
    return sxcStoreEvacuate(store, "one", &call);
}

static SxcStatus removeDisk(void)
{
    SxcStatus evacuated = sxcStoreEvacuate(store, "three", &call);
    return evacuated == sxcOk ? sxcStoreRemoveDisk(store, "three", &call) : evacuated;
}

static SxcStatus relocate(void)
{
    return sxcStoreRelocate(store, "c1", "three", &call);
}

static SxcStatus balance(void)
{
    return sxcStoreBalance(store, &call);
}

static SxcStatus scrub(void)
{
    call.flags = sxcStoreWithTapes;
    return sxcStoreScrub(store, &call);
}

static SxcStatus rebuild(void)
{
    static const char *const devices[] = {"st/one", "st/two", "st/three", "st/t1", "st/t2", NULL};
    return sxcStoreRebuild("st", NULL, devices, &call);
}

typedef struct Verb {
    const char *name;
    SxcStatus (*run)(void);
    /* After success, each of these that is set holds. */
    bool (*isDone)(void);
    const char *tells; /* all that the verb's callbacks hear */
    const char *shown; /* a part of what status and stat then show */
    const char *gone;  /* what they no longer show */
} Verb;

static const Verb verbs[] = {
    {"put", put, .isDone = isPut},
    {"put a folder", putFolder, .isDone = isFolderPut},
    {"get", get, .isDone = isGot},
    {"rm", removeObject, .isDone = isRemoved},
    {"open and ls", openAndList, .tells = "backed-up: due: offline: "},
    {"stat", statObject, .tells = "backed-up: disk:one disk:two tape:t1 "},
    {"status", status, .tells = "one:used two:used three:empty t1:loaded t2:loaded threshold:80 "},
    {"set", set, .shown = "threshold:55"},
    {"policy", setPolicy, .isDone = hasNewPolicy},
    {"change", change, .shown = "due:cold"},
    {"add-disk", addNewDisk, .shown = "four:empty"},
    {"add-tape", addNewTape, .shown = "t3:loaded"},
    {"cycle", cycle, .shown = "due: disk:one disk:two tape:"},
    {"recall", recall, .shown = "offline:cold disk:"},
    {"shelve and load", shelve, .shown = "t1:loaded"},
    {"repack", repack, .gone = "tape:t1"},
    {"evacuate", evacuate, .gone = "disk:one"},
    {"remove-disk", removeDisk, .gone = "three:"},
    {"relocate", relocate, .shown = "three:used"},
    {"balance", .run = balance},
    {"scrub", .run = scrub},
    {"rebuild", rebuild, .shown = "offline:cold tape:t1"},
};

static void makeFiles(void)
{
    static const char newPolicy[] =
        "<policy version='1'><storage-class name='cold' max-delay='PT1H'/>"
        "<storage-class name='new' max-delay='PT0S'/><management-class name='kept' backup='1'/>"
        "</policy>";
    MUST(mkdir("st/import/files", 0700) == 0 && mkdir("st/import/files/inner", 0700) == 0);
    writeFile("st/import/files/inner/file", freshBytes.items, freshBytes.count);
    writeFile("st/import/policy.xml", newPolicy, strlen(newPolicy));
}

/* Two replicas, on three nodes of which the last is still empty. */
static void makeFirstStore(void)
{
    SxcStoreCall cold = {sizeof cold, .storageClass = "cold"};
    store = makeStore("st", "extent 32K replicas 2 vnodes 16");
    MUST(addImage(store, "one", 256 * SXC_KIB, "one") == sxcOk);
    MUST(addImage(store, "two", 256 * SXC_KIB, "two") == sxcOk);
    MUST(sxcStoreAddTape(store, &(SxcNewTape){sizeof(SxcNewTape), "st/t1", "t1", 0}, NULL) ==
         sxcOk);
    writeFile("policy.xml", policy, strlen(policy));
    MUST(sxcStoreSetPolicy(store, "policy.xml", NULL) == sxcOk);
    MUST(putContent(store, "backed-up", backedUp) == sxcOk);
    MUST(putContent(store, "offline", offline) == sxcOk);
    MUST(sxcStoreChange(store, "c", "offline", &cold) == sxcOk);
    MUST(sxcStoreCycle(store, NULL) == sxcOk);
    MUST(putContent(store, "due", due) == sxcOk);
    MUST(sxcStoreAddTape(store, &(SxcNewTape){sizeof(SxcNewTape), "st/t2", "t2", 0}, NULL) ==
         sxcOk);
    MUST(addImage(store, "three", 256 * SXC_KIB, "three") == sxcOk);
    sxcStoreClose(store);
    makeFiles();
}

/* The first store's files and folders, to start each run from. */
typedef struct Saved {
    char path[64];
    SxcBytes bytes;
    bool isFolder;
} Saved;

static SXC_VECTOR(Saved) saved;

static int saveEntry(const char *path, const struct stat *status, int kind)
{
    (void)status;
    Saved entry = {.isFolder = kind == FTW_D};
    snprintf(entry.path, sizeof entry.path, "%s", path);
    if (!entry.isFolder)
        entry.bytes = readFile(path);
    MUST(SXC_PUSH(&saved, entry));
    return 0;
}

static void putStoreBack(const Verb *verb)
{
    removeTree("st");
    for (size_t i = 0; i < saved.count; i++) {
        const Saved *entry = &saved.items[i];
        if (entry->isFolder)
            MUST(mkdir(entry->path, 0700) == 0);
        else if (verb->run != rebuild || !strstr(entry->path, "catalogue"))
            writeFile(entry->path, entry->bytes.items, entry->bytes.count);
    }
}

static size_t countOpenFiles(void)
{
    size_t count = 0;
    DIR *listing = opendir("/proc/self/fd");
    MUST(listing);
    while (readdir(listing))
        count++;
    closedir(listing);
    return count;
}

static SxcStatus runWith(const Verb *verb, MishapPlan plan)
{
    told[0] = '\0';
    result = (SxcResult){.size = sizeof result};
    call = tellingCall;
    store = NULL;
    if (verb->run != rebuild && verb->run != openAndList)
        store = openStore("st");
    planMishap(plan);
    SxcStatus status = verb->run();
    sxcStoreClose(store);
    planMishap((MishapPlan){0});
    return status;
}

static bool showsItsWork(const Verb *verb)
{
    static const char *const names[] = {"backed-up", "offline", "due"};
    if (!verb->shown && !verb->gone)
        return true;
    told[0] = '\0';
    bool good = CHECK_EQUAL(sxcStoreStatus(store, &tellingCall), sxcOk);
    for (size_t i = 0; i < SXC_COUNT(names); i++)
        good &= CHECK_EQUAL(sxcStoreStat(store, "c", names[i], &tellingCall), sxcOk);
    if (verb->shown)
        return good && CHECK_HAS(told, verb->shown);
    return good && checkThat(!strstr(told, verb->gone), told, __FILE__, __LINE__);
}

static bool hasDoneItsWork(const Verb *verb)
{
    if (verb->tells)
        return CHECK_TEXT(told, verb->tells);
    return verb->isDone ? CHECK(verb->isDone()) : showsItsWork(verb);
}

/* Every object reads back, and a scrub leaves no damage and no space lost. */
static bool hasLostNothing(const Verb *verb)
{
    SxcStoreCounts counts = {.size = sizeof counts};
    SxcStoreCall scrubbing = {sizeof scrubbing, &result, &counts, .flags = sxcStoreWithTapes};
    if (verb->run == shelve && !CHECK_EQUAL(sxcStoreLoad(store, "t1", NULL), sxcOk))
        return false;
    sxcStoreScrub(store, &scrubbing);
    bool changesDue = verb->run == put || verb->run == removeObject;
    return CHECK_TEXT(result.message, "") && CHECK_EQUAL(counts.leakedBytes, 0) &&
           CHECK_EQUAL(counts.damaged, counts.repaired) &&
           CHECK_EQUAL(surveyStore(store).transfer, 0) &&
           CHECK(holdsContent(store, "backed-up", backedUp)) &&
           CHECK(holdsContent(store, "offline", offline)) &&
           CHECK(holdsContent(store, "due", due) || (changesDue && verb->isDone()));
}

static bool survives(const Verb *verb, MishapPlan plan, bool *hasFailed)
{
    putStoreBack(verb);
    size_t openFiles = countOpenFiles();
    trackFlushes();
    SxcStatus status = runWith(verb, plan);
    *hasFailed = status != sxcOk;
    bool good = CHECK_EQUAL(countOpenFiles(), openFiles) && CHECK_EQUAL(result.status, status) &&
                CHECK_EQUAL(*hasFailed, result.message[0] != '\0');
    if (!struckCall())
        good &= CHECK_TEXT(result.message, "");
    losePower((Survivors){0});
    restorePower();
    if (verb->run == rebuild && *hasFailed && sxcStoreOpen("st", &store, NULL) == sxcOk)
        sxcStoreClose(store);
    else if (verb->run == rebuild && *hasFailed)
        good &= checkThat(rebuild() == sxcOk, result.message, __FILE__, __LINE__);
    if (!checkThat(sxcStoreOpen("st", &store, &tellingCall) == sxcOk, result.message, __FILE__,
                   __LINE__))
        return false;
    good = good && (*hasFailed || hasDoneItsWork(verb)) && hasLostNothing(verb);
    sxcStoreClose(store);
    return good;
}

static void sweepVerb(const Verb *verb, MishapPlan plan, uint64_t stride)
{
    unsigned failures = 0;
    for (bool hasCome = true; hasCome; plan.nth += stride) {
        bool hasFailed;
        bool good = survives(verb, plan, &hasFailed);
        hasCome = struckCall();
        failures += hasFailed;
        if (!good)
            printf("\n%s went wrong at call %" PRIu64 ", %s", verb->name, plan.nth,
                   hasCome ? struckCall() : "which never came");
    }
    bool onlyReads = verb->tells;
    CHECK(failures > 0 || stride > 1 || onlyReads);
}

static void sweep(Effect effect, unsigned calls)
{
    uint64_t stride = setting("SXC_STORE_STRIDE", 1);
    if (calls == callAllocation)
        stride = 5 * stride - 4;
    freshBytes = bytesOf(fresh);
    makeFirstStore();
    MUST(ftw("st", saveEntry, 8) == 0);
    for (size_t i = 0; i < SXC_COUNT(verbs); i++) {
        watchFolder("st");
        sweepVerb(&verbs[i], (MishapPlan){effect, calls, 1 + (7 * i + effect) % stride, ""},
                  stride);
    }
    for (size_t i = 0; i < saved.count; i++)
        free(saved.items[i].bytes.items);
    free(saved.items);
    memset(&saved, 0, sizeof saved);
    free(freshBytes.items);
}

TEST(oneAllocationFails)
{
    sweep(failsOnce, callAllocation);
}

TEST(memoryRunsOutForGood)
{
    sweep(failsFromThenOn, callAllocation);
}

TEST(oneCallOnAFileFails)
{
    sweep(failsOnce, callFile);
}

TEST(nothingMoreCanBeWritten)
{
    sweep(failsFromThenOn, callChange);
}
