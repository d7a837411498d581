/* The walk, what a backup selects from it, and the estimate of that. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "backup/selection.h"
#include "tests/support/harness.h"

TEST(pathsCompareInTheOrderOfAWalk)
{
    static const char *const paths[] = {".",       "./a",   "./a/b", "./a/b/c", "./a/b\x01",
                                        "./a\x01", "./a.b", "./b",   "./\xff"};
    for (size_t i = 0; i < SXC_COUNT(paths); i++) {
        for (size_t j = 0; j < SXC_COUNT(paths); j++) {
            int order = sxcComparePaths(paths[i], paths[j]);
            CHECK((order < 0) == (i < j) && (order > 0) == (i > j));
        }
    }
    CHECK(sxcIsWithin("./a", "./a") && sxcIsWithin("./a/b", "./a") && sxcIsWithin("./a", "."));
    CHECK(!sxcIsWithin("./ab", "./a") && !sxcIsWithin("./a", "./a/b"));
}

TEST(aNormalPathStartsWithADotAndNeverGoesUp)
{
    static const char *const cases[][2] = {{"", "."},
                                           {"/", "."},
                                           {"a", "./a"},
                                           {"//a/./b//", "./a/b"},
                                           {"./.a/..b", "./.a/..b"},
                                           {"...", "./..."},
                                           {"..", NULL},
                                           {"a/../b", NULL},
                                           {"a/..", NULL}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        char *normal = sxcNormalPath(cases[i][0]);
        if (cases[i][1])
            CHECK_TEXT(normal ? normal : "", cases[i][1]);
        else
            CHECK(!normal && errno == EINVAL);
        free(normal);
    }
}

static void makeTree(void)
{
    MUST(mkdir("tree", 0700) == 0 && mkdir("tree/a", 0700) == 0 && mkdir("tree/a/b", 0700) == 0);
    writeFile("tree/b", (char[513]){1}, 513);
    writeFile("tree/a.c", "", 0);
    writeFile("tree/a/b/c", "", 0);
    MUST(symlink("a", "tree/link") == 0);
}

static bool notePath(void *context, const char *path, const struct stat *status)
{
    (void)status;
    stpcpy(stpcpy(strchr(context, '\0'), path), " ");
    return true;
}

TEST(aPatternMatchesANameOrAWholePath)
{
    static const char *const cases[][2] = {{"none", ". ./a ./a/b ./a/b/c ./a.c ./b ./link "},
                                           {"b", ". ./a ./a.c ./link "},
                                           {"b//", ". ./a ./a.c ./link "},
                                           {"./b", ". ./a ./a/b ./a/b/c ./a.c ./link "},
                                           {"/b", ". ./a ./a/b ./a/b/c ./a.c ./link "},
                                           {"a/*", ". ./a ./a.c ./b ./link "},
                                           {"*/c", ". ./a ./a/b ./a/b/c ./a.c ./b ./link "},
                                           {"/", ". ./a ./a/b ./a/b/c ./a.c ./b ./link "},
                                           {"*", ". "}};
    makeTree();
    int root = open("tree", O_RDONLY | O_CLOEXEC);
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        char seen[128] = "";
        const char *excludes[] = {"other", cases[i][0], "a"};
        SxcBackupJob job = {.archive.directory = "tree",
                            .excludes = excludes,
                            .excludeCount = 2,
                            .staysOnFileSystem = i % 2};
        SxcSelection selection = {.job = &job};
        MUST(sxcOpenSelection(&selection, &SXC_NO_ERROR));
        CHECK(sxcSurvey(&selection, root, notePath, seen, &SXC_NO_ERROR));
        sxcCloseSelection(&selection);
        CHECK_TEXT(seen, cases[i][1]);
    }
    close(root);
}

static const SxcBackupJob increment = {.archive.directory = "tree", .since = "since"};
static const struct stat folder = {
    .st_mode = S_IFDIR, .st_ino = 1, .st_size = 2, .st_ctim = {0, 3}};
static const struct stat file = {.st_mode = S_IFREG, .st_ino = 1, .st_size = 2, .st_ctim = {0, 3}};

static void createIndex(SxcIndex *index, const char *path)
{
    *index = (SxcIndex){.head = {"id", 1024, 1, 0}};
    MUST(sxcCreateIndex(index, path, &SXC_NO_ERROR));
    sxcWriteIndexHead(index);
}

static void finishIndex(SxcIndex *index)
{
    MUST(sxcFinishIndex(index, 0, &SXC_NO_ERROR));
    sxcCloseIndex(index);
}

static SxcVerdict judge(SxcSelection *selection, const char *path, struct stat status)
{
    SxcVerdict verdict;
    MUST(sxcJudge(selection, path, &status, &verdict, &SXC_NO_ERROR));
    return verdict;
}

/* The earlier index has lines of other kinds among its entries. It is left after ".". */
static void openSelection(SxcSelection *selection)
{
    static const char *const lines[] = {"z.",     "d.",    "d./a",   "f./a/x", "n./.sxc-deleted.1",
                                        "f./a/y", "f./ab", "a./a/x", "f./b"};
    SxcIndex index;
    createIndex(&index, "since");
    for (size_t i = 0; i < SXC_COUNT(lines); i++)
        sxcWriteLine(&index, &(SxcLine){(SxcLineKind)lines[i][0], 0, 512, 1, 2, 3, lines[i] + 1});
    sxcWriteLine(&index, &(SxcLine){sxcLineFile, 0, 512, 1, 2, 0, "./failed"});
    finishIndex(&index);
    *selection = (SxcSelection){.job = &increment};
    MUST(sxcOpenSelection(selection, &SXC_NO_ERROR));
    CHECK_EQUAL(judge(selection, ".", folder), sxcIsNew);
}

TEST(aFileIsAsBeforeOnlyIfItsInodeSizeAndChangeAre)
{
    struct stat variants[] = {file, file, file, file, file};
    variants[1].st_ino++;
    variants[2].st_size++;
    variants[3].st_ctim.tv_nsec++;
    variants[4].st_ctim.tv_sec++;
    for (size_t i = 0; i < SXC_COUNT(variants); i++) {
        SxcSelection selection;
        struct stat timeless = file;
        timeless.st_ctim.tv_nsec = 0;
        openSelection(&selection);
        CHECK_EQUAL(judge(&selection, "./aa", file), sxcIsNew);
        CHECK_EQUAL(judge(&selection, "./b", variants[i]), i == 0 ? sxcIsAsBefore : sxcIsNew);
        CHECK_EQUAL(judge(&selection, "./failed", timeless), sxcIsNew);
        CHECK_EQUAL(judge(&selection, "./later", file), sxcIsNew);
        sxcCloseSelection(&selection);
    }
}

TEST(aDeletedFolderIsNamedOnceAndCountedWithAllBelowIt)
{
    static const char deleted[] = "./a\0./b\0./failed";
    SxcSelection selection;
    openSelection(&selection);
    CHECK_EQUAL(judge(&selection, "./a", file), sxcReplacesOtherKind);
    CHECK_EQUAL(selection.deletedCount, 3);
    CHECK_EQUAL(judge(&selection, "./ab", file), sxcIsAsBefore);
    CHECK_EQUAL(judge(&selection, "./b", folder), sxcReplacesOtherKind);
    CHECK(sxcFindLastDeleted(&selection, &SXC_NO_ERROR));
    CHECK(sameBytes(&selection.deleted, deleted, sizeof deleted));
    CHECK_EQUAL(selection.deletedCount, 5);
    sxcCloseSelection(&selection);
}

TEST(whatIsPassedOverStaysInTheIndexToBeSavedNextTime)
{
    static const char carried[] = "\nd 0 0 0 0 0 ./a\nf 0 0 0 0 0 ./a/x\nf 0 0 0 0 0 ./a/y\n"
                                  "f 0 0 0 0 0 ./b\ne ";
    SxcSelection selection;
    SxcIndex index;
    openSelection(&selection);
    createIndex(&index, "next");
    CHECK(sxcPassOver(&selection, "./a", &index, &SXC_NO_ERROR));
    CHECK(sxcPassOver(&selection, "./b", &index, &SXC_NO_ERROR));
    CHECK(sameBytes(&selection.deleted, "./ab", sizeof "./ab"));
    finishIndex(&index);
    sxcCloseSelection(&selection);
    SxcBytes text = readFile("next");
    CHECK(memmem(text.items, text.count, carried, strlen(carried)));
    free(text.items);
}

TEST(anEarlierIndexThatIsCutMeanwhileFailsEachStep)
{
    for (int step = 0; step < 4; step++) {
        SxcSelection selection;
        SxcError error = SXC_NO_ERROR;
        SxcVerdict verdict;
        openSelection(&selection);
        MUST(truncate("since", 0) == 0 && fflush(selection.since.file) == 0);
        if (step < 2)
            CHECK(!sxcJudge(&selection, step ? "./b" : "./a", &folder, &verdict, &error));
        else if (step == 2)
            CHECK(!sxcPassOver(&selection, "./a", &(SxcIndex){0}, &error));
        else
            CHECK(!sxcFindLastDeleted(&selection, &error));
        CHECK_HAS(error.message, "the index since is damaged or cut short");
        sxcCloseSelection(&selection);
    }
}

static bool always(void *context)
{
    (void)context;
    return true;
}

TEST(anEstimateCountsHeadersAndAllocatedBytes)
{
    SxcBackupJob job = {.archive.directory = "tree"};
    SxcError error = SXC_NO_ERROR;
    SxcIndex index;
    struct stat status;
    uint64_t bytes;
    CHECK(!sxcEstimateBackup(&job, &bytes, &error));
    CHECK_EQUAL(error.status, sxcErrorNotReady);
    CHECK_HAS(error.message, "cannot open tree: No such file");
    makeTree();
    MUST(truncate("tree/a.c", 8 * SXC_MIB) == 0);
    CHECK(sxcEstimateBackup(&job, &bytes, &error));
    CHECK_EQUAL(bytes, (5 + 7 * 3 + 2) * sxcPaxBlock);

    CHECK(!sxcEstimateBackup(&increment, &bytes, &error));
    CHECK_HAS(error.message, "cannot open the index since");
    MUST(stat("tree/b", &status) == 0);
    createIndex(&index, "since");
    sxcWriteLine(&index,
                 &(SxcLine){sxcLineFile, 0, 0, status.st_ino, 513, sxcChangeOf(&status), "./b"});
    finishIndex(&index);
    CHECK(sxcEstimateBackup(&increment, &bytes, &error));
    CHECK_EQUAL(bytes, (5 + 6 * 3) * sxcPaxBlock);

    job.archive.command.isCancelled = always;
    CHECK(!sxcEstimateBackup(&job, &bytes, &error));
    CHECK_EQUAL(error.status, sxcErrorCancelled);
}
