/* libsxcstore: a model, and what happens between the steps of a move. */
#include <stdio.h>
#include <stdlib.h>

#include "store/catalogue/locks.h"
#include "store/catalogue/schema.h"
#include "store/catalogue/work.h"
#include "tests/support/stores.h"

enum {
    extent = 64 << 10,
    greatest = 10 * extent
};

static bool isBalanced(SxcStore *store)
{
    SxcResult result = {.size = sizeof result};
    sxcStoreBalance(store, &(SxcStoreCall){sizeof(SxcStoreCall), .result = &result});
    Survey survey = surveyStore(store);
    bool good = CHECK_TEXT(result.message, "");
    for (size_t i = 0; good && i < survey.count; i++) {
        const SxcContainerInfo *container = &survey.containers[i];
        bool canGrow = container->size < greatest;
        good = CHECK(container->size <= greatest) &&
               CHECK(container->available >= extent || !canGrow) &&
               CHECK(container->available <= 3 * extent + container->slack) &&
               CHECK(container->data < greatest * 8 / 10 || canGrow);
    }
    return good;
}

static bool takeTurn(SxcStore *store, Random *random, Content *contents, size_t count)
{
    static const size_t sizes[] = {1, 4096, 4097, 8192, 30000, 150000};
    char name[16];
    size_t index = randomBelow(random, count);
    sxcFormat(name, sizeof name, "%zu", index);
    uint64_t kind = randomBelow(random, 20);
    if (kind < 11) {
        contents[index] = (Content){1 + randomBelow(random, UINT32_MAX),
                                    randomBelow(random, PICK(random, sizes) + 1)};
        return CHECK_EQUAL(putContent(store, name, contents[index]), sxcOk);
    }
    if (kind < 17) {
        SxcStatus expected = contents[index].seed ? sxcOk : sxcErrorNotFound;
        contents[index] = (Content){0};
        return CHECK_EQUAL(sxcStoreRemove(store, "c", name, NULL), expected);
    }
    Survey survey = surveyStore(store);
    if (kind < 19 || survey.count == 0)
        return isBalanced(store);
    return CHECK_EQUAL(
        sxcStoreRelocate(store, survey.names[randomBelow(random, survey.count)], NULL, NULL),
        sxcOk);
}

TEST(randomVerbsMatchAModel)
{
    for (uint64_t seed = 1; seed <= 4; seed++) {
        char folder[16];
        bool hasMirrors = seed == 4;
        SxcStore *store = makeStore(sxcFormat(folder, sizeof folder, "%d", (int)seed),
                                    hasMirrors ? "extent 64K container-max 640K replicas 2"
                                               : "extent 64K container-max 640K");
        for (char name[] = "a"; name[0] <= 'd'; name[0]++)
            MUST(addImage(store, name, 8 * SXC_MIB, hasMirrors && name[0] > 'b' ? "far" : NULL) ==
                 sxcOk);
        Random random = {seed};
        Content contents[80] = {0};
        bool good = true;
        for (int turn = 0; good && turn < 300; turn++)
            good = takeTurn(store, &random, contents, SXC_COUNT(contents));
        uint64_t used = 0;
        for (size_t i = 0; i < SXC_COUNT(contents); i++) {
            good = good && CHECK(holdsContent(store, sxcFormat(folder, sizeof folder, "%zu", i),
                                              contents[i]));
            used += contents[i].size << hasMirrors;
        }
        if (!good || !isSound(store, used))
            printf("with seed %d\n", (int)seed);
        sxcStoreClose(store);
    }
}

static const Content first = {1, 200000};
static const Content second = {2, 90000};

static SxcStore *makeFilledStore(void)
{
    SxcStore *store = makeStore("store", "extent 64K");
    MUST(addImage(store, "one", 2 * SXC_MIB, NULL) == sxcOk &&
         putContent(store, "first", first) == sxcOk &&
         putContent(store, "second", second) == sxcOk &&
         addImage(store, "two", 2 * SXC_MIB, NULL) == sxcOk);
    return store;
}

TEST(anOpenObjectOutlivesItsMoveAndItsRemoval)
{
    SxcStore *store = makeFilledStore();
    SxcObject *object;
    MUST(sxcStoreOpenObject(store, "c", "first", &object, NULL) == sxcOk);
    CHECK_EQUAL(sxcStoreRelocate(store, "c1", "two", NULL), sxcOk);
    CHECK_EQUAL(surveyStore(store).count, 1);
    CHECK_EQUAL(sxcStoreRemove(store, "c", "first", NULL), sxcOk);
    CHECK_EQUAL(putContent(store, "first", second), sxcOk);
    isSound(store, first.size + 2 * second.size);
    CHECK(readsAs(store, object, first));
    CHECK_EQUAL(sxcStoreRead(store, object, first.size, &(char){0}, 1, NULL), sxcErrorInvalid);
    sxcStoreCloseObject(object);
    isSound(store, 2 * second.size);
    sxcStoreClose(store);
}

typedef struct Meddler {
    void (*meddle)(SxcStore *store);
} Meddler;

/* Once the copy is made, and before it is committed. */
static void onProgress(void *context, const SxcProgress *progress)
{
    Meddler *meddler = context;
    if (!meddler->meddle || progress->doneBytes < progress->totalBytes)
        return;
    SxcStore *store = openStore("store");
    meddler->meddle(store);
    meddler->meddle = NULL;
    sxcStoreClose(store);
}

static SxcStatus relocateAmid(SxcStore *store, void (*meddle)(SxcStore *store))
{
    Meddler meddler = {meddle};
    SxcStoreCall call = {sizeof call, .context = &meddler, .onProgress = onProgress};
    SxcStatus status = sxcStoreRelocate(store, "c1", "two", &call);
    CHECK(!meddler.meddle);
    return status;
}

static void replaceAndRemove(SxcStore *store)
{
    CHECK_EQUAL(putContent(store, "first", second), sxcOk);
    CHECK_EQUAL(sxcStoreRemove(store, "c", "second", NULL), sxcOk);
}

TEST(aCopyOfWhatWasReplacedOrRemovedIsDropped)
{
    SxcStore *store = makeFilledStore();
    CHECK_EQUAL(relocateAmid(store, replaceAndRemove), sxcOk);
    CHECK(holdsContent(store, "first", second) && holdsContent(store, "second", (Content){0}));
    isSound(store, second.size);
    sxcStoreClose(store);
}

static void cancel(SxcStore *store)
{
    CHECK_EQUAL(sxcStoreCancel(store, "c1", NULL), sxcOk);
}

TEST(aCancelledCopyIsDropped)
{
    SxcStore *store = makeFilledStore();
    CHECK_EQUAL(relocateAmid(store, cancel), sxcErrorCancelled);
    CHECK_EQUAL(surveyStore(store).count, 1);
    isSound(store, first.size + second.size);
    sxcStoreClose(store);
}

static void spoilTheCopy(SxcStore *store)
{
    (void)store;
    FILE *image = fopen("store/two", "r+");
    MUST(image && fseek(image, extent + 100, SEEK_SET) == 0 && fputs("spoilt", image) >= 0 &&
         fclose(image) == 0);
}

TEST(aBadCopyIsNeverCommitted)
{
    SxcStore *store = makeFilledStore();
    CHECK_EQUAL(relocateAmid(store, spoilTheCopy), sxcErrorMismatch);
    CHECK(holdsContent(store, "first", first));
    CHECK_EQUAL(sxcStoreRelocate(store, "c1", "two", NULL), sxcOk);
    CHECK_EQUAL(surveyStore(store).count, 1);
    isSound(store, first.size + second.size);
    sxcStoreClose(store);
}

TEST(oldSpaceIsKeptWhileItIsRead)
{
    SxcStore *store = makeFilledStore();
    SxcWork work;
    MUST(sxcStartWork(&work, store, NULL));
    SxcLock *reading = sxcLock(&work, sxcLockReading, 1);
    CHECK_EQUAL(sxcStoreRelocate(store, "c1", "two", NULL), sxcOk);
    CHECK_EQUAL(surveyStore(store).transfer, sxcRoundUp(first.size, sxcGrain));
    sxcUnlock(&reading);
    sxcEndWork(&work);
    isSound(store, first.size + second.size);
    CHECK_EQUAL(surveyStore(store).count, 1);
    sxcStoreClose(store);
}

static void removeListed(void *store, const SxcObjectInfo *object)
{
    CHECK_EQUAL(sxcStoreRemove(store, object->collection, object->name, NULL), sxcOk);
}

TEST(aListingsCallbackMayUseTheStore)
{
    SxcStore *store = makeFilledStore();
    SxcStoreCall call = {sizeof call, .context = store, .onObject = removeListed};
    CHECK_EQUAL(sxcStoreList(store, "c", NULL, &call), sxcOk);
    isSound(store, 0);
    sxcStoreClose(store);
}

TEST(misuseIsRefused)
{
    SxcStore *store = makeFilledStore();
    CHECK_EQUAL(sxcStoreStatus(NULL, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreStatus(store, &(SxcStoreCall){0}), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreStatus(store, &(SxcStoreCall){sizeof(SxcStoreCall), .flags = 1 << 30}),
                sxcErrorInvalid);
    CHECK_EQUAL(sxcStorePutBytes(store, NULL, "x", "", 0, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStorePutBytes(store, "c", NULL, "", 0, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStorePutBytes(store, "c", "x", NULL, 1, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStorePutStream(store, "c", "x", -1, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreGet(store, "c", NULL, "x", NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreStat(store, NULL, NULL, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreAddDisk(store, NULL, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreSet(store, (const char *[]){"rate", NULL}, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreSet(store, (const char *[]){"extent", "1M", NULL}, NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcStoreRelocate(store, NULL, NULL, NULL), sxcErrorNotFound);
    CHECK_EQUAL(sxcStoreInit("store", NULL, NULL), sxcErrorExists);
    isSound(store, first.size + second.size);
    sxcStoreClose(store);
}

static bool migrate(SxcStore *store, const char *lastStatement)
{
    SxcError error = SXC_NO_ERROR;
    SxcSql sql = {store->catalogue, &error};
    SxcMigration steps[16] = {0};
    uint64_t latest = sxcLatestVersion(sxcMigrations);
    memcpy(steps, sxcMigrations, latest * sizeof *steps);
    steps[latest] =
        (const char *[]){"ALTER TABLE objects ADD COLUMN colour TEXT", lastStatement, NULL};
    sxcBeginTransaction(sql, sxcWriting);
    sxcMigrate(sql, steps);
    return sxcCommit(sql);
}

TEST(aMigrationIsAllOrNothingAndStopsOlderHandles)
{
    SxcStore *store = makeFilledStore();
    CHECK(!migrate(store, "UPDATE nothing SET colour = 'red'"));
    CHECK(holdsContent(store, "first", first));
    CHECK(migrate(store, "UPDATE objects SET colour = 'red'"));
    CHECK_EQUAL(putContent(store, "third", first), sxcErrorInvalid);
    sxcStoreClose(store);
}
