/* With sxcStoreDryRun, no public call changes a byte: it honours the flag, or refuses it. */
#include <fcntl.h>
#include <ftw.h>
#include <glob.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/error.h"
#include "tests/support/stores.h"

static const Content content = {1, 5000};

static SxcStore *store;
static SxcResult result = {.size = sizeof result};
static SxcStoreCounts counts = {.size = sizeof counts};
static SxcStoreCall call;

static SxcStatus openAndClose(void)
{
    SxcStore *other;
    SxcStatus status = sxcStoreOpen("st", &other, &call);
    sxcStoreClose(other);
    return status;
}

static SxcStatus putStream(void)
{
    int fd = open("policy.xml", O_RDONLY);
    SxcStatus status = sxcStorePutStream(store, "c", "y", fd, &call);
    close(fd);
    return status;
}

static SxcStatus getStream(void)
{
    int fd = open("policy.xml", O_WRONLY | O_APPEND);
    SxcStatus status = sxcStoreGetStream(store, "c", "x", fd, &call);
    close(fd);
    return status;
}

static SxcStatus openObject(void)
{
    SxcObject *object;
    SxcStatus status = sxcStoreOpenObject(store, "c", "x", &object, &call);
    sxcStoreCloseObject(object);
    return status;
}

static SxcStatus readObject(void)
{
    SxcObject *object;
    MUST(sxcStoreOpenObject(store, "c", "x", &object, NULL) == sxcOk);
    SxcStatus status = sxcStoreRead(store, object, 0, &(char){0}, 1, &call);
    sxcStoreCloseObject(object);
    return status;
}

static const char *const settings[] = {"threshold", "50", NULL};
static const char *const disks[] = {"st/one", "st/two", NULL};
static const SxcNewDisk newDisk = {sizeof newDisk, "three", .imageSize = SXC_MIB};
static const SxcNewTape newTape = {sizeof newTape, .url = "new.tap"};

/* Each function, whether it takes the flag, and a call of it that would succeed without. */
#define EACH_CALL(X)                                                                               \
    X(Open, true, openAndClose())                                                                  \
    X(List, true, sxcStoreList(store, "c", NULL, &call))                                           \
    X(Stat, true, sxcStoreStat(store, "c", "x", &call))                                            \
    X(Status, true, sxcStoreStatus(store, &call))                                                  \
    X(ListMoves, true, sxcStoreListMoves(store, &call))                                            \
    X(SetPolicy, true, sxcStoreSetPolicy(store, "policy.xml", &call))                              \
    X(Change, true, sxcStoreChange(store, "c", "x", &call))                                        \
    X(Cycle, true, sxcStoreCycle(store, &call))                                                    \
    X(Remove, true, sxcStoreRemove(store, "c", "x", &call))                                        \
    X(Balance, true, sxcStoreBalance(store, &call))                                                \
    X(Evacuate, true, sxcStoreEvacuate(store, "one", &call))                                       \
    X(Relocate, true, sxcStoreRelocate(store, "c1", NULL, &call))                                  \
    X(Scrub, true, sxcStoreScrub(store, &call))                                                    \
    X(Rebuild, true, sxcStoreRebuild("new/", NULL, disks, &call))                                  \
    X(Init, false, sxcStoreInit("new", NULL, &call))                                               \
    X(Set, false, sxcStoreSet(store, settings, &call))                                             \
    X(MoveCatalogue, false, sxcStoreMoveCatalogue(store, "sqlite", &call))                         \
    X(Admit, false, sxcStoreAdmit(store, 1000, true, &call))                                       \
    X(AddDisk, false, sxcStoreAddDisk(store, &newDisk, &call))                                     \
    X(AddTape, false, sxcStoreAddTape(store, &newTape, &call))                                     \
    X(RemoveDisk, false, sxcStoreRemoveDisk(store, "two", &call))                                  \
    X(Recall, false, sxcStoreRecall(store, "c", "x", &call))                                       \
    X(Shelve, false, sxcStoreShelve(store, "t1", &call))                                           \
    X(Load, false, sxcStoreLoad(store, "t1", &call))                                               \
    X(Repack, false, sxcStoreRepack(store, "t1", &call))                                           \
    X(Put, false, sxcStorePut(store, "c", "y", "policy.xml", &call))                               \
    X(PutStream, false, putStream())                                                               \
    X(PutBytes, false, sxcStorePutBytes(store, "c", "y", "new", 3, &call))                         \
    X(Get, false, sxcStoreGet(store, "c", "x", "got", &call))                                      \
    X(GetStream, false, getStream())                                                               \
    X(OpenObject, false, openObject())                                                             \
    X(Read, false, readObject())                                                                   \
    X(Cancel, false, sxcStoreCancel(store, NULL, &call))                                           \
    X(Pause, false, sxcStorePause(store, true, &call))

#define DEFINE(name, honours, expression)                                                          \
    static SxcStatus call##name(void)                                                              \
    {                                                                                              \
        return expression;                                                                         \
    }
EACH_CALL(DEFINE)

#define LIST(name, honours, expression) {"sxcStore" #name, honours, call##name},
static const struct {
    const char *name;
    bool honours;
    SxcStatus (*make)(void);
} calls[] = {EACH_CALL(LIST)};

static uint64_t digest;

static int addToDigest(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)place;
    uint64_t seed = XXH3_64bits_withSeed(path, strlen(path), status->st_mode);
    SxcBytes bytes = kind == FTW_F ? readFile(path) : (SxcBytes){0};
    digest += XXH3_64bits_withSeed(bytes.items, bytes.count, seed);
    free(bytes.items);
    return 0;
}

/* Of the names, modes and bytes of all files. Closing the store empties its write-ahead log. */
static uint64_t digestOfFiles(void)
{
    sxcStoreClose(store);
    digest = 0;
    MUST(nftw(".", addToDigest, 8, FTW_PHYS) == 0);
    store = openStore("st");
    return digest;
}

/* The object is due for a backup, and all lies on the first of two disks. */
static void setUp(void)
{
    static const char policy[] = "<policy version='1'><management-class name='m' backup='true'/>"
                                 "<rule on='new-collection' set-management-class='m'/></policy>";
    writeFile("policy.xml", policy, strlen(policy));
    store = makeStore("st", "extent 64K");
    MUST(addImage(store, "one", 2 * SXC_MIB, NULL) == sxcOk);
    MUST(sxcStoreAddTape(store, &(SxcNewTape){sizeof(SxcNewTape), .url = "t.tap"}, NULL) == sxcOk);
    MUST(sxcStoreSetPolicy(store, "policy.xml", NULL) == sxcOk);
    MUST(putContent(store, "x", content) == sxcOk);
    MUST(putContent(store, "x/1", content) == sxcOk);
    MUST(putContent(store, "x/2", content) == sxcOk);
    MUST(addImage(store, "two", 2 * SXC_MIB, NULL) == sxcOk);
    call = (SxcStoreCall){sizeof call, &result, &counts, sxcStoreDryRun | sxcStoreSetsValue,
                          .value = 7};
}

TEST(eachCallHonoursTheFlagOrRefusesIt)
{
    setUp();
    for (size_t i = 0; i < SXC_COUNT(calls); i++) {
        uint64_t before = digestOfFiles();
        SxcStatus status = calls[i].make();
        /* The read needs an open object, and opening that is a use. */
        bool isSame = digestOfFiles() == before || calls[i].make == callRead;
        char found[SXC_MESSAGE_SIZE + 100];
        char wanted[sizeof found];
        sxcFormat(found, sizeof found, "%s changes %s: %s", calls[i].name,
                  isSame ? "nothing" : "something", result.message);
        sxcFormat(wanted, sizeof wanted, "%s changes nothing: %s", calls[i].name,
                  calls[i].honours ? "" : "this call changes something, and has no dry run");
        CHECK_TEXT(found, wanted);
        CHECK_EQUAL(status, calls[i].honours ? sxcOk : sxcErrorInvalid);
    }
    sxcStoreClose(store);
}

/* Whatever they then answer, they note and repair nothing. */
TEST(troubleLeadsToNoChangeEither)
{
    setUp();
    SxcBytes image = readFile("st/one");
    SxcBytes stored = bytesOf(content);
    uint8_t *found = memmem(image.items, image.count, stored.items, 64);
    MUST(found);
    *found ^= 1;
    writeFile("st/one", image.items, image.count);
    MUST(unlink("st/two") == 0);
    MUST(unlink("t.tap") == 0);
    call.flags |= sxcStoreWithTapes | sxcStoreForce;
    for (size_t i = 0; i < SXC_COUNT(calls); i++) {
        if (!calls[i].honours)
            continue;
        uint64_t before = digestOfFiles();
        calls[i].make();
        CHECK_TEXT(digestOfFiles() == before ? calls[i].name : "a change", calls[i].name);
    }
    free(image.items);
    free(stored.items);
    sxcStoreClose(store);
}

static void addName(void *names, const SxcObjectInfo *object)
{
    size_t length = strlen(names);
    sxcFormat((char *)names + length, 100 - length, "%s ", object->name);
}

TEST(aDryRunTellsWhatWouldBeDone)
{
    char names[100] = "";
    setUp();
    call.flags |= sxcStoreRecursive;
    call.onObject = addName;
    call.context = names;
    CHECK_EQUAL(sxcStoreRemove(store, "c", "x", &call), sxcOk);
    CHECK_TEXT(names, "x x/1 x/2 ");
    CHECK_EQUAL(counts.bytes, 3 * content.size);
    CHECK_EQUAL(sxcStoreRemove(store, "c", "y", &call), sxcErrorNotFound);
    CHECK_EQUAL(sxcStoreChange(store, "c", "x", &call), sxcOk);
    CHECK_EQUAL(counts.objects, 3);
    MUST(putContent(store, "x/", content) == sxcOk);
    CHECK_EQUAL(sxcStoreRemove(store, "c", "x/", &call), sxcOk);
    CHECK_EQUAL(counts.objects, 3);
    CHECK(holdsContent(store, "x/1", content));
    sxcStoreClose(store);
}

static bool isTried(const char *name)
{
    for (size_t i = 0; i < SXC_COUNT(calls); i++) {
        if (strcmp(calls[i].name, name) == 0)
            return true;
    }
    return false;
}

/* Returns how many functions of the header take an SxcStoreCall. */
static size_t checkHeader(const char *path, const regex_t *declaration)
{
    SxcBytes text = readFile(path);
    appendBytes(&text, "", 1);
    size_t found = 0;
    regmatch_t match[2];
    for (const char *rest = (const char *)text.items; regexec(declaration, rest, 2, match, 0) == 0;
         rest += match[0].rm_eo) {
        char name[64];
        sxcFormat(name, sizeof name, "%.*s", (int)(match[1].rm_eo - match[1].rm_so),
                  rest + match[1].rm_so);
        CHECK_TEXT(isTried(name) ? name : "missing from EACH_CALL", name);
        found++;
    }
    free(text.items);
    return found;
}

TEST(everyFunctionThatCanGetTheFlagIsTried)
{
    char pattern[4096];
    size_t rootLength = strlen(__FILE__) - strlen("tests/store/dryrun_test.c");
    sxcFormat(pattern, sizeof pattern, "%.*sinclude/sxc/*.h", (int)rootLength, __FILE__);
    glob_t headers;
    regex_t declaration;
    MUST(glob(pattern, 0, NULL, &headers) == 0);
    MUST(regcomp(&declaration, "(sxc[A-Za-z0-9]+)\\([^;]*SxcStoreCall \\*", REG_EXTENDED) == 0);
    size_t found = 0;
    for (size_t i = 0; i < headers.gl_pathc; i++)
        found += checkHeader(headers.gl_pathv[i], &declaration);
    CHECK_EQUAL(found, SXC_COUNT(calls));
    regfree(&declaration);
    globfree(&headers);
}
