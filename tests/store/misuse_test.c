/* Calls of the library that the command line never makes. Each is refused, and changes nothing. */
#include <stdlib.h>

#include "tests/support/stores.h"

static const Content content = {1, 5000};

static SxcStore *store;
static SxcResult result;
static SxcStoreCall call;

static void setUp(void)
{
    store = makeStore("st", "extent 64K");
    MUST(addImage(store, "one", SXC_MIB, NULL) == sxcOk);
    MUST(putContent(store, "x", content) == sxcOk);
    result = (SxcResult){.size = sizeof result};
    call = (SxcStoreCall){sizeof call, .result = &result};
}

static void tearDown(void)
{
    CHECK(holdsContent(store, "x", content));
    CHECK(isSound(store, content.size));
    sxcStoreClose(store);
}

static void checkRefused(SxcStatus status, SxcStatus expected, const char *words)
{
    CHECK_EQUAL(status, expected);
    CHECK_HAS(result.message, words);
    CHECK(!result.started);
}

TEST(whatIsMissingIsNamed)
{
    setUp();
    checkRefused(sxcStoreAddDisk(store, &(SxcNewDisk){.size = sizeof(SxcNewDisk)}, &call),
                 sxcErrorInvalid, "the disk has no URL");
    checkRefused(sxcStoreAddTape(store, &(SxcNewTape){.size = sizeof(SxcNewTape)}, &call),
                 sxcErrorInvalid, "the tape has no URL");
    checkRefused(sxcStoreSetPolicy(store, NULL, &call), sxcErrorInvalid, "the path is NULL");
    checkRefused(sxcStorePutStream(store, "c", "y", 9999, &call), sxcErrorIo,
                 "Bad file descriptor");
    tearDown();
}

TEST(settingsMustBeKnownAndFew)
{
    const char *many[201] = {0};
    setUp();
    checkRefused(sxcStoreSet(store, (const char *[]){"colour", "red", NULL}, &call),
                 sxcErrorInvalid, "there is no setting \"colour\", only extent");
    for (size_t i = 0; i + 1 < SXC_COUNT(many); i++)
        many[i] = i % 2 ? "50" : "threshold";
    checkRefused(sxcStoreInit("new", many, &call), sxcErrorLimit, "too many settings");
    tearDown();
}

TEST(flagsAndDatesMustMakeSense)
{
    setUp();
    call.flags = sxcStoreReplace | sxcStoreSkipExisting;
    checkRefused(sxcStorePutBytes(store, "c", "x", "new", 3, &call), sxcErrorInvalid,
                 "exclude each other");
    call.flags = sxcStoreDryRun;
    call.asOf = -1;
    checkRefused(sxcStoreCycle(store, &call), sxcErrorInvalid, "before 1970");
    tearDown();
}
